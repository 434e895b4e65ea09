/** Joins environments and workloads: which revisions there are, what uses each, and where its SBOM is. */
import { fileNames } from '../../../api/artifact.ts';
import { Status } from '../../../api/status.ts';
import type { Unparsed } from '../../../operator/resources.ts';
import { serviceOf } from '../../cluster.ts';
import type { SbomLink } from '../diff/sbom.ts';
import type { Mention, User } from './users.ts';

export interface Listing {
  environments: Unparsed[];
  users: User[];
  /** What could not be listed. */
  warnings: string[];
}

/** One revision of one environment. It is printed whole, so it must hold no URL. */
export interface Row {
  namespace: string;
  environment: string | undefined;
  revision: string | undefined;
  /** `older` is in the history, and `not in history` has left it. `unknown` is for pods that do not tell their revision. */
  state: 'current' | 'older' | 'submitted' | 'not in history' | 'no environment' | 'not built' | 'unknown';
  size?: number | undefined;
  /** For a submitted revision: the environment's revision that it was made from. */
  base?: string | undefined;
  users: Pick<User, 'kind' | 'namespace' | 'name' | 'state'>[];
}

export interface Usage {
  rows: Row[];
  /** By `revisionKey`. */
  links: Map<string, SbomLink>;
  warnings: string[];
}

interface Environment {
  namespace: string;
  name: string;
  status: Status;
}

type Place = Pick<Row, 'namespace' | 'environment' | 'revision'>;

export function revisionKey({ namespace, revision }: Pick<Row, 'namespace' | 'revision'>): string {
  return `${namespace}/${revision}`;
}

export function usageOf({ environments: objects, users, warnings: unlisted }: Listing): Usage {
  const warnings = [...unlisted];
  const environments = new Map<string, Environment>();
  for (const { metadata: { namespace = '', name = '' } = {}, status: unparsed = {} } of objects) {
    const { data: status } = Status.safeParse(unparsed);
    const key = `${namespace}/${name}`;
    if (status) environments.set(key, { namespace, name, status });
    else warnings.push(`${key} was not searched: its status cannot be read. Use the cluster's release of sparkenv.`);
  }
  const known = [...environments.values()].flatMap(rowsOf);
  const rows = new Map(known.map((row) => [placeKey(row), row]));
  const holders = new Map(known.toReversed().map((row) => [revisionKey(row), row.environment]));
  const applications = new Map(
    users.filter(({ kind }) => kind === 'SparkApplication').map((each) => [`${each.namespace}/${each.name}`, each]),
  );

  for (const user of users) {
    const { kind, namespace, name, state, base } = user;
    // A pod that unpacks its application's archive carries no revision of its own.
    const source = (!user.revision && applications.get(`${namespace}/${user.application}`)) || user;
    const environment = environments.get(`${namespace}/${source.environment}`);
    for (const place of placesOf(source, environment, holders)) {
      const row = rows.get(placeKey(place)) ?? { ...place, state: stateOf(place, source, environment), users: [] };
      rows.set(placeKey(place), row);
      row.users.push({ kind, namespace, name, state });
      if (base && row.state === 'not in history' && place.revision === source.revision) {
        Object.assign(row, { state: 'submitted', base });
      }
    }
  }
  const byName = (a: Row, b: Row): number => nameOf(a).localeCompare(nameOf(b), 'en');
  return { rows: [...rows.values()].sort(byName), links: linksOf([...environments.values()], users), warnings };
}

function nameOf({ namespace, environment }: Place): string {
  return `${namespace} ${environment}`;
}

function placeKey(place: Place): string {
  return `${nameOf(place)} ${place.revision}`;
}

/** Newest first. */
function rowsOf({ namespace, name: environment, status: { artifact, history = [] } }: Environment): Row[] {
  const sizes = new Map<string | undefined, number | undefined>([[artifact?.revision, artifact?.size]]);
  for (const build of history) {
    if (build.revision) sizes.set(build.revision, sizes.get(build.revision) ?? build.artifact?.size);
  }
  return [...sizes].map(([revision, size]) => {
    const state = !revision ? 'not built' : revision === artifact?.revision ? 'current' : 'older';
    return { namespace, environment, revision, state, size, users: [] };
  });
}

/** The revision that the user has from its environment, and any other that it names. */
function placesOf(user: User, found: Environment | undefined, holders: Map<string, string | undefined>): Place[] {
  const { namespace, environment, mentions, takesCurrent } = user;
  const revision = user.revision ?? (takesCurrent ? found?.status.artifact?.revision : undefined);
  const places = new Map<string, Place>();
  for (const each of mentions) {
    const key = revisionKey(each);
    places.set(key, { namespace: each.namespace, environment: holders.get(key), revision: each.revision });
  }
  if (environment && (revision || takesCurrent || places.size === 0)) {
    places.set(revisionKey({ namespace, revision }), { namespace, environment, revision });
  }
  // Pods with an unknown revision must not join the row of an environment that is not built, which holds nothing.
  return [...places.values()].map((place) => (place.revision || takesCurrent ? place : { ...place, revision: '' }));
}

/** For a place that no environment's status has. */
function stateOf({ environment, revision }: Place, { takesCurrent }: User, found?: Environment): Row['state'] {
  if (!revision && !takesCurrent) return 'unknown';
  return environment && found ? 'not in history' : 'no environment';
}

function linksOf(environments: Environment[], users: User[]): Map<string, SbomLink> {
  const links = new Map<string, SbomLink>();
  for (const { namespace, status } of environments) {
    for (const { artifact } of [status, ...(status.history ?? [])]) {
      const key = revisionKey({ namespace, revision: artifact?.revision });
      if (artifact?.sbomUrl && !links.has(key)) links.set(key, artifact);
    }
  }
  const [sample] = links.values();
  for (const mention of users.flatMap(({ mentions }) => mentions)) {
    const link = !links.has(revisionKey(mention)) && linkTo(mention, sample);
    if (link) links.set(revisionKey(mention), link);
  }
  return links;
}

/**
 * The SBOM is beside the archive. Users write these URLs, so the host is taken from an environment's status. With no
 * environment left, only a Service of the cluster is asked.
 */
function linkTo({ namespace, revision, origin, token }: Mention, sample: SbomLink | undefined): SbomLink | undefined {
  const service =
    origin && URL.canParse(origin) && /\.svc(\.cluster\.local)?(:\d+)?$/.test(origin) && serviceOf(origin);
  const gateway = sample?.sbomUrl ?? (service ? origin : undefined);
  if (!token || !gateway) return undefined;
  const at = (url: string): string =>
    `${url.replace(/\/archives\/[^/]+\/[0-9a-f]{12}\/.*/, '')}/archives/${namespace}/${revision}/${token}/${fileNames(revision).sbom}`;
  return { revision, sbomUrl: at(gateway), externalUrl: sample?.externalUrl && at(sample.externalUrl) };
}
