// Runs the `console` blocks of the tutorial in order, and compares what each command prints with what the page shows.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { folderWith, MAIN } from '../cli/command.ts';
import { run } from './harness/programs.ts';
import { deleteNamespace, freshNamespace, kubectl } from './support/kubectl.ts';

const PAGE = readFileSync('docs/getting-started.md', 'utf8');
const REVISION = /\b[0-9a-f]{12}\b/g;

function commandsIn(section: string) {
  return [...section.matchAll(/^```console\n(.*?)^```/gms)]
    .flatMap(([, block]) => block.split(/^\$ /m).slice(1))
    .map((text) => {
      const [command, ...output] = text.split('\n');
      return { command, shown: output.join('\n') };
    });
}

const SECTIONS = PAGE.split(/^## /m)
  .map((section) => ({ title: section.split('\n')[0], commands: commandsIn(section) }))
  .filter(({ commands }) => commands.length > 0);

let namespace: string;
let env: NodeJS.ProcessEnv;

// The page names no namespace, so its commands get a kubeconfig whose default is a fresh one.
beforeAll(async () => {
  namespace = await freshNamespace('tutorial', 'baseline');
  const kubeconfig = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '-o', 'json'));
  kubeconfig.contexts[0].context.namespace = namespace;
  // The page shows what the command prints on stdout. Its progress differs from run to run.
  const folder = folderWith({
    config: JSON.stringify(kubeconfig),
    sparkenv: `exec "${process.execPath}" "${MAIN}" "$@" 2>/dev/null`,
  });
  chmodSync(join(folder, 'sparkenv'), 0o755);
  env = { KUBECONFIG: join(folder, 'config'), PATH: `${folder}:${process.env.PATH}` };
  return () => deleteNamespace(namespace);
});

/** Each revision on the page stands for the real one that was printed where the page first shows it. */
const realRevisions = new Map<string, string>();

function learnRevisions(shown: string, printed: string): void {
  const real = printed.match(REVISION) ?? [];
  for (const [index, revision] of (shown.match(REVISION) ?? []).entries()) {
    if (!realRevisions.has(revision) && real[index]) realRevisions.set(revision, real[index]);
  }
}

const withRealRevisions = (text: string) => text.replace(REVISION, (each) => realRevisions.get(each) ?? each);

/** Leaves out what differs between runs, or with the releases that the index has. */
function comparable(output: string): string {
  return output
    .replaceAll(namespace, 'default')
    .replace(/\b3\.\d+\.\d+\b/g, 'PYTHON')
    .replace(/\d+ packages/g, 'PACKAGES')
    .replace(/[\d.]+ MiB/g, 'SIZE')
    .replace(/\b(\d+[ms])+\b/g, 'AGE')
    .replace(/\s+/g, ' ')
    .trim();
}

test('the page has commands for each part of the story', () => {
  const titles = SECTIONS.map(({ title }) => title);
  expect(titles).toEqual([
    'Submit a folder',
    'Declare an environment',
    'Add a package',
    'Read a failure',
    'Roll back',
    'Clean up',
  ]);
});

test.for(SECTIONS)('$title', async ({ commands }) => {
  for (const { command, shown } of commands) {
    const printed = await run(['bash', '-o', 'pipefail', '-c', `exec 2>&1; ${withRealRevisions(command)}`], { env });
    learnRevisions(shown, printed);
    expect.soft(comparable(printed), command).toBe(comparable(withRealRevisions(shown)));
  }
});

test('the two revisions on the page are two archives', () => {
  expect(new Set(realRevisions.values()).size).toBe(2);
});
