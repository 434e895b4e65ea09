import { expect, test } from 'vitest';
import { buildToShow } from '../../src/cli/commands/logs/build-log.ts';
import { DriverLog } from '../../src/cli/commands/logs/driver-log.ts';
import { PodLog } from '../../src/cli/commands/logs/pod-log.ts';
import { apiServer } from '../kube/api-server.ts';

const running = { number: 3, result: 'Running' };
const failed = { number: 2, result: 'Failed', reason: 'IndexUnavailable' };
const built = { number: 1, result: 'Succeeded' };

const environment = (history, ready, metadata = {}) => ({
  metadata: { name: 'shop', generation: 1, ...metadata },
  spec: {},
  status: { observedGeneration: 1, history, conditions: [{ type: 'Ready', ...ready }] },
});
const retrying = environment([running, failed], { status: 'False', reason: 'IndexUnavailable' });

test.each([
  ['a retry', retrying, false, running],
  ['what a retry follows', retrying, true, failed],
  ['nothing yet after an edit', environment([built], { status: 'True' }, { generation: 2 }), false, undefined],
  [
    'nothing yet after a request to rebuild',
    environment([built], { status: 'True' }, { annotations: { 'sparkenv.dev/rebuild': '1' } }),
    false,
    undefined,
  ],
])('logs shows %s', (_what, given, previous, build) => {
  expect(buildToShow(given, previous)).toBe(build);
});

test("a refused edit is not hidden by an older build's log", () => {
  const refused = environment([built], { status: 'False', reason: 'InvalidSource', message: 'line 2' });
  expect(() => buildToShow(refused)).toThrow('line 2');
});

test('after a broken connection, each line is still printed once', async () => {
  let reads = 0;
  const { client } = await apiServer(({ path, json, response }) => {
    const containerStatuses = [{ name: 'build', state: reads === 0 ? { running: {} } : { terminated: {} } }];
    if (!path.endsWith('/log')) json({ spec: { containers: [{ name: 'build' }] }, status: { containerStatuses } });
    else if (reads++ === 0) response.write('one\n\ntw', () => response.destroy());
    else response.end('one\n\ntwo\n');
  });
  const lines = [];
  const log = new PodLog(client, (_step, line) => lines.push(line));
  for (let pass = 0; pass < 3; pass++) await log.catchUp({ namespace: 'team', name: 'pod' });
  expect(lines).toEqual(['one', '', 'two']);
});

test("a driver's log resumes by time, so equal lines, late lines and a rotation lose and repeat nothing", async () => {
  const at = (second, text) => `2030-01-01T00:00:${second}Z ${text}\n`;
  const [old, same, late, last] = [at('01.5', 'old'), at('10.25', 'same'), at('09.9', 'late'), at('11.0', '')];
  const answers = [
    `${old}${same}${same}${late}2030-01`,
    `${same}${same}${late}${same}unable to read\n`,
    same.repeat(3) + last,
  ];
  const { client, requests } = await apiServer(({ response }) =>
    requests.length === 1 ? response.write(answers.shift(), () => response.destroy()) : response.end(answers.shift()),
  );
  const lines = [];
  const log = new DriverLog(client, (line) => lines.push(line));
  const ends = [];
  while (answers.length > 0) ends.push(await log.catchUp({ namespace: 'team', name: 'pod' }, 'driver'));
  expect([lines, ends]).toEqual([
    ['old', 'same', 'same', 'late', 'same', ''],
    [false, false, true],
  ]);
  expect(requests.at(-1).query.sinceTime).toBe('2030-01-01T00:00:08Z');
});

test("a driver's last line is printed once, though it has no line feed", async () => {
  const { client } = await apiServer(({ response }) => response.end('2030-01-01T00:00:01Z last words'));
  const lines = [];
  const log = new DriverLog(client, (line) => lines.push(line));
  for (let pass = 0; pass < 2; pass++) await log.catchUp({ namespace: 'team', name: 'pod' }, 'driver');
  expect(lines).toEqual(['last words']);
});
