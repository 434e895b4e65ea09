import { Failure } from '../../../api/failure.ts';
import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import type { Ref } from '../../../kube/resource.ts';
import { ENVIRONMENTS } from '../../../operator/resources.ts';
import { withCluster } from '../../cluster.ts';
import { withProgress } from '../../progress.ts';
import { followBuild, type LogsFlags } from './build-log.ts';
import { RUN_KINDS, type RunKind } from './run-kinds.ts';
import { followRun } from './run-log.ts';

/** `sparkenv logs NAME`: follows a build's log, or a driver's. The log goes to stdout, and status messages go to stderr. */
export function logs(argument: string, flags: LogsFlags): Promise<void> {
  return withCluster(flags, async (client, namespace) => {
    const [, prefix, name = ''] = /^(?:([^/]+)\/)?(.*)$/s.exec(argument) ?? [];
    const ref = { namespace, name };
    const kinds = RUN_KINDS.filter(({ prefixes }) => !prefix || prefixes.test(prefix));
    // An environment and its application often share a name. A bare name then means the environment.
    const isRun = /^[a-z0-9][a-z0-9.-]*$/.test(name) && (prefix || !(await exists(client, ENVIRONMENTS, ref)));
    const kind = isRun ? await kindOf(client, kinds, ref) : undefined;
    if (!kind && prefix && kinds.length > 0)
      throw new Failure('NotBuilt', `The namespace ${namespace} has no ${argument}. Check the name and \`-n\`.`);
    if (!kind) return followBuild(client, namespace, argument, flags);
    if (flags.previous)
      throw new Failure('InvalidSpec', `\`--previous\` is for an environment's builds, and ${name} is a ${kind.kind}.`);
    const print = (text: string): void => console.log(flags.json ? JSON.stringify({ text }) : text);
    await withProgress((display) => followRun(client, kind, ref, display, print));
  });
}

async function kindOf(client: Client, kinds: RunKind[], ref: Ref): Promise<RunKind | undefined> {
  for (const kind of kinds) if (await exists(client, kind, ref)) return kind;
  return undefined;
}

/** A kind that the user may not read counts as absent. */
async function exists(client: Client, resource: typeof ENVIRONMENTS, ref: Ref): Promise<boolean> {
  return client.get(resource, ref, { metadataOnly: true }).then(Boolean, (error) => {
    if (!hasStatus(error, 403)) throw error;
    return false;
  });
}
