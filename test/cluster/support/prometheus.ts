// Debian's Prometheus, scraping the operator. It ends with the test that started it.
import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { RELEASE, waitUntil } from './kubectl.ts';
import { newFolder } from './servers.ts';

export interface Sample {
  labels: Record<string, string>;
  value: number;
}

/** Returns a function that runs a query, once the first scrape is in. */
export async function scrapeOperator(): Promise<(query: string) => Promise<Sample[]>> {
  const cwd = newFolder();
  // The labels are those that a ServiceMonitor gives.
  const target = { targets: [`${RELEASE}.${RELEASE}.svc:8081`], labels: { namespace: RELEASE, service: RELEASE } };
  const job = { job_name: RELEASE, scrape_interval: '1s', static_configs: [target] };
  writeFileSync(join(cwd, 'config.yaml'), JSON.stringify({ scrape_configs: [job] }));
  const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0'];
  const server = spawn('prometheus', flags, { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  onTestFinished(() => void server.kill());
  const address = await new Promise<string>((resolve, reject) => {
    let log = '';
    server.on('error', reject).on('close', () => reject(new Error(`Prometheus ended:\n${log}`)));
    server.stderr.on('data', (piece) => {
      log += piece;
      const found = /"Listening on".* address=(\S+)\s/.exec(log);
      if (found) resolve(found[1]);
    });
  });

  const ask = async (query: string): Promise<Sample[]> => {
    const { data, error } = await (
      await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)
    ).json();
    if (error) throw new Error(`${query}: ${error}`);
    return data.result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  };
  await waitUntil(
    () => ask('up == 1'),
    (samples) => samples.length > 0,
  );
  return ask;
}
