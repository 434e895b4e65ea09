/** Asks the API server which kinds of workload it serves. */
import { z } from 'zod';
import { Connection } from '../../../kube/connection.ts';
import type { Resource } from '../../../kube/resource.ts';
import type { Unparsed } from '../../../operator/resources.ts';
import { kubeflowApplication } from '../../../spark/workloads/kubeflow/application.ts';
import { resourcesOf, WORKLOADS } from '../../../spark/workloads/workloads.ts';

const Groups = z.object({
  groups: z.array(z.object({ name: z.string(), versions: z.array(z.object({ version: z.string() })) })),
});
const Resources = z.object({ resources: z.array(z.object({ name: z.string() })) });

/**
 * One version of each kind. A user cannot read the chart's `kubeflowGroups`, so vendors' groups are discovered. Nor
 * would a list tell what is installed: the API server forbids a kind before it looks whether there is one.
 */
export async function servedWorkloads(context: string | undefined): Promise<Resource<Unparsed>[]> {
  const connection = await Connection.open(context);
  const get = async (path: string): Promise<unknown> => (await connection.send({ method: 'GET', path })).json();
  try {
    const { groups } = Groups.parse(await get('/apis'));
    const apiVersions = groups.flatMap(({ name, versions }) => versions.map(({ version }) => `${name}/${version}`));
    const mayBeKubeflows = groups
      .filter(({ versions }) => versions.some(({ version }) => kubeflowApplication.versions.includes(version)))
      .map(({ name }) => name);
    const isServed = async ({ apiVersion, plural }: Resource<Unparsed>): Promise<boolean> => {
      if (!apiVersions.includes(apiVersion)) return apiVersion === 'v1';
      // If the API group does not answer, listing its objects will report the fault.
      const { data } = Resources.safeParse(await get(`/apis/${apiVersion}`).catch(() => undefined));
      return data?.resources.some(({ name }) => name === plural) ?? true;
    };
    const candidates = WORKLOADS.flatMap((row) => resourcesOf(row, mayBeKubeflows));
    const served = await Promise.all(candidates.map(isServed));
    const found = candidates.filter((_each, at) => served[at]);
    const names = found.map(nameOfResource);
    return found.filter((each, at) => names.indexOf(nameOfResource(each)) === at);
  } finally {
    await connection.close();
  }
}

/** As kubectl takes it: `jobs.batch`. */
export function nameOfResource({ apiVersion, plural }: Resource<Unparsed>): string {
  return [plural, ...apiVersion.split('/').slice(0, -1)].join('.');
}
