// `npm run sweep [-- PACKAGE...]`: builds each package alone from the machine's index, and follows each remedy that it can.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { API_VERSION, KIND } from '../../src/api/names.ts';
import { inNewFolder } from '../../src/builder/system/folders.ts';
import { quietSpark } from '../support/spark.ts';
import { PACKAGES, VARIABLES } from './packages.ts';

const SPARK = '4.0.1';

interface Fields {
  packages: string[];
  env: Record<string, string>;
}

type Outcome = 'built' | 'remedied' | 'refused';

/** Returns the failure's message, or else the warnings. */
function build(fields: Fields): Promise<{ ok: boolean; said: string }> {
  return inNewFolder(tmpdir(), 'sparkenv-sweep-', async (folder) => {
    const manifest = join(folder, 'environment.yaml');
    const spec = { image: `spark:${SPARK}`, ...fields };
    writeFileSync(manifest, JSON.stringify({ apiVersion: API_VERSION, kind: KIND, metadata: { name: 'one' }, spec }));
    const env = { ...process.env, ...(await quietSpark(SPARK, folder)) };
    const args = ['dist/sparkenv.mjs', 'build', manifest, '--output', folder];
    const { status, stderr } = spawnSync(process.execPath, args, { env, encoding: 'utf8' });
    const said = status === 0 ? stderr.match(/^warning: .*/gm)?.join('\n') : stderr.replace(/.*^sparkenv: /ms, '');
    return { ok: status === 0, said: said?.trim() ?? '' };
  });
}

/** The fields after the message's remedy, unless it cannot be followed here or has been followed already. */
function remedied({ packages, env }: Fields, message: string): Fields | undefined {
  const variable = /Set `(\w+)` in `spec\.env`/.exec(message)?.[1] ?? '';
  const value = VARIABLES[variable];
  if (value && !env[variable]) return { packages, env: { ...env, [variable]: value } };
  const added = /\b[Aa]dd `?([\w-]+(?:<\d+)?)`?[.:,]/.exec(message)?.[1];
  return added && !packages.includes(added) ? { packages: [...packages, added], env } : undefined;
}

async function sweep(name: string): Promise<Outcome> {
  console.log(name);
  let outcome: Outcome = 'built';
  for (let fields: Fields | undefined = { packages: [name], env: {} }; fields; outcome = 'remedied') {
    const { ok, said } = await build(fields);
    if (said) console.log(said.replace(/^/gm, '    '));
    if (ok) return outcome;
    fields = remedied(fields, said);
  }
  return 'refused';
}

const names = process.argv.length > 2 ? process.argv.slice(2) : PACKAGES;
const outcomes: Record<Outcome, string[]> = { built: [], remedied: [], refused: [] };
for (const name of names) outcomes[await sweep(name)].push(name);
console.log(`\n${outcomes.built.length} of ${names.length} packages build alone.`);
console.log(`After their remedies, these build too: ${outcomes.remedied.join(', ') || 'none'}.`);
console.log(`These have no remedy that the sweep can follow: ${outcomes.refused.join(', ') || 'none'}.`);
