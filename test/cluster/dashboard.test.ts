// The chart's dashboard, against a real Prometheus that scrapes the operator.
import { expect, onTestFinished, test } from 'vitest';
import { shellApplication } from './support/applications.ts';
import { environment, untilReady, untilReason } from './support/environments.ts';
import { apply, deleteNamespace, freshNamespace, get, installChart, type Json, RELEASE } from './support/kubectl.ts';
import { type Sample, scrapeOperator } from './support/prometheus.ts';

const VARIABLES = { $namespace: RELEASE, $__range: '1h', $__rate_interval: '5m' };

test('every query of the dashboard has data after one good build and one failed one', async () => {
  onTestFinished(() => installChart());
  await installChart('--set=monitoring.dashboard=true,monitoring.bytesByNamespace=true');
  const [ask, namespace] = await Promise.all([scrapeOperator(), freshNamespace('dashboard')]);
  onTestFinished(() => deleteNamespace(namespace));
  await apply(
    namespace,
    environment('good', { packages: ['humanize'] }),
    environment('bad', { packages: ['no-such-package'] }),
    shellApplication('held', 'bad'),
  );
  const [{ status }] = await Promise.all([
    untilReady(namespace, 'good'),
    untilReason(namespace, 'bad', 'PackageNotFound'),
  ]);

  const { panels } = JSON.parse((await get(RELEASE, `configmap/${RELEASE}-dashboard`)).data['sparkenv.json']);
  const queries: [name: string, query: string][] = panels.flatMap(({ title, targets }: Json) =>
    targets.map(({ legendFormat, expr }: Json) => [
      `${title}: ${legendFormat}`,
      expr.replace(/\$\w+/g, (name) => VARIABLES[name]),
    ]),
  );
  const shown = (name: string): Promise<Sample[]> => ask(new Map(queries).get(name));
  const shownIn = async (name: string, label?: string): Promise<number | undefined> =>
    (await shown(name)).find(({ labels }) => !label || Object.values(labels).includes(label))?.value;
  const soon = { timeout: 60_000, interval: 500 };

  await expect.poll(() => shownIn('Builds in the last hour: {{result}}', 'Succeeded'), soon).toBeGreaterThan(0);
  await expect.poll(() => shownIn('Failures by reason: {{reason}}', 'PackageNotFound'), soon).toBeGreaterThan(0);
  await expect.poll(() => shownIn('Waiting work: Applications and pods held'), soon).toBeGreaterThan(0);
  // The next sweep is an hour away. Other tests' namespaces may be larger, so this does not ask for the top ten.
  const bytes = `sparkenv_namespace_stored_bytes{environment_namespace="${namespace}"}`;
  await expect.poll(async () => (await ask(bytes))[0]?.value, soon).toBeGreaterThan(status.artifact.size);
  expect(await shownIn('Store: Stored')).toBeGreaterThan(status.artifact.size);
  expect(await shownIn('Store: Capacity')).toBeGreaterThan(await shownIn('Store: Free'));

  for (const [name] of queries) expect(await shownIn(name), name).toBeGreaterThanOrEqual(0);
});
