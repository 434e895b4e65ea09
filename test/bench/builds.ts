import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pinnedTool, pinnedUv, pythonTool } from '../../src/builder/system/tools.ts';
import { wheelhouse } from '../support/wheels.ts';
import { inTurns, newFolder, type Row, roundsOr, seconds } from './measure.ts';

const WORKLOADS = {
  small: { packages: ['pandas', 'pyarrow'], imports: 'pandas, pyarrow', edit: 0.1 },
  large: {
    packages: ['pandas', 'pyarrow', 'catboost', 'scikit-learn'],
    imports: 'pandas, pyarrow, catboost, sklearn',
    edit: 0.06,
  },
};
const ROUNDS = roundsOr(3);

export const SPARKENV = resolve('dist/sparkenv.mjs');

const BY_HAND = 'venv + pip + venv-pack';
const OURS = 'node "$SPARKENV" build "$INPUT" -o out --no-index --find-links "$WHEELS" --cache-dir cache';
const FROM_WHEELS = '-q --no-index --find-links "$WHEELS"';
const VENV_PACK = `python3 -m venv env; env/bin/pip install --no-cache-dir ${FROM_WHEELS} -r "$INPUT"
  PYTHONPATH="$VENV_PACK" python3 -m venv_pack -q -p env -o env.tar.gz`;
const PIGZ = `export UV_CACHE_DIR=cache; "$UV" venv -q --python python3 env; "$UV" pip install --python env ${FROM_WHEELS} -r "$INPUT"
  env/bin/python -m compileall -q -j0 env/lib || true; tar -C env -cf - . | pigz > env.tar.gz`;
const PEX = 'PEX_ROOT=root PYTHONPATH="$PEX_TOOL" python3 -m pex --no-index -f "$WHEELS" -r "$INPUT" -o env.pex';

export async function* launchRows(): AsyncGenerator<Row> {
  const times = inTurns(11, {
    ours: () => seconds('node "$SPARKENV" --help', { SPARKENV }),
    theirs: () => seconds('node -e ""'),
  });
  yield { what: '`sparkenv --help`', peer: 'bare Node', ...times, unit: 's', target: 3 };
  yield await activationRow();
}

/** Python starts with the official image's home, which does not exist and so makes activation do more. */
async function activationRow(): Promise<Row> {
  const [env, folder, starts] = [await variablesFor(['six']), newFolder(), 20];
  const unpack = 'for copy in with without; do mkdir $copy; tar -C $copy -xzf out/*.tar.gz; done';
  seconds(`${OURS}; ${unpack}; rm without/lib/*/site-packages/zz-sparkenv.pth`, env, folder);
  const start = (copy: string) => (): number =>
    seconds(
      `for _ in {1..${starts}}; do ${copy}/bin/python -c ""; done`,
      { HOME: '/nonexistent', TMPDIR: folder },
      folder,
    ) / starts;
  const { ours, theirs } = inTurns(11, { ours: start('with'), theirs: start('without') });
  return {
    what: "Python's start",
    peer: 'without activation',
    ours,
    theirs,
    unit: 's',
    target: (theirs + 0.005) / theirs,
  };
}

/** Each build starts from local wheels and, but for the rebuild, an empty cache. */
export async function* buildRows(name: keyof typeof WORKLOADS): AsyncGenerator<Row> {
  const { packages, imports, edit } = WORKLOADS[name];
  const env = await variablesFor(packages);
  const [own, peers] = [newFolder(), newFolder()];
  const keeping = (archive: string, folder: string, script: string): number =>
    seconds(`${script}; mv ${archive} "$KEPT"`, { ...env, KEPT: join(folder, 'archive') });
  const rebuild = await rebuilder(packages, env);
  const { ours, verified, rebuilt, byHand, pigz, pex } = inTurns(ROUNDS, {
    ours: () => keeping('out/*.tar.gz', own, `${OURS} --no-verify`),
    byHand: () => keeping('env.tar.gz', peers, VENV_PACK),
    verified: () => seconds(OURS, env),
    pigz: () => seconds(PIGZ, env),
    rebuilt: rebuild,
    pex: () => seconds(PEX, env),
  });
  const against = { peer: BY_HAND, theirs: byHand, unit: 's' } as const;
  const build = { ...against, what: `Build, ${name}`, ours };
  yield { ...build, target: 1 / 5 };
  yield { ...build, peer: 'uv + compileall + pigz', theirs: pigz, target: 1 / 2 };
  yield { ...build, peer: 'pex', theirs: pex };
  yield { ...against, what: `Verified build, ${name}`, ours: verified, target: 1 / 3 };
  yield { ...against, what: `Rebuild after an edit, ${name}`, ours: rebuilt, target: edit };

  const size = (folder: string): number => statSync(join(folder, 'archive')).size / 2 ** 20;
  yield { ...against, what: `Archive, ${name}`, ours: size(own), theirs: size(peers), unit: 'MiB', target: 0.9 };
  const start = (FOLDER: string) => () =>
    seconds(`gzip -dc "$FOLDER/archive" | tar -xf -; bin/python -c "import ${imports}"`, { FOLDER });
  const starts = inTurns(5, { ours: start(own), theirs: start(peers) });
  yield { ...against, what: `Unpack and first import, ${name}`, ...starts, target: 0.9 };
}

async function variablesFor(packages: string[]): Promise<NodeJS.ProcessEnv> {
  const INPUT = join(newFolder(), 'requirements.txt');
  writeFileSync(INPUT, packages.join('\n'));
  return {
    INPUT,
    SPARKENV,
    WHEELS: await wheelhouse(packages),
    UV: await pinnedUv(),
    PEX_TOOL: await pinnedTool('pex'),
    VENV_PACK: await pythonTool('venv-pack==0.2.0'),
    SPARK_HOME: '',
  };
}

/** Builds a setuptools project once. The result edits one of its files, and times the next build. */
async function rebuilder(packages: string[], env: NodeJS.ProcessEnv): Promise<() => number> {
  const [INPUT, work, BACKEND] = [newFolder(), newFolder(), await wheelhouse(['setuptools'])];
  mkdirSync(join(INPUT, 'jobs'));
  const system = '[build-system]\nrequires = ["setuptools"]\nbuild-backend = "setuptools.build_meta"';
  const project = `[project]\nname = "jobs"\nversion = "1"\ndependencies = ${JSON.stringify(packages)}`;
  writeFileSync(join(INPUT, 'pyproject.toml'), `${project}\n${system}`);
  let edits = 0;
  const rebuild = (): number => {
    writeFileSync(join(INPUT, 'jobs/__init__.py'), `edits = ${edits++}`);
    return seconds(`${OURS} --find-links "$BACKEND" --no-verify`, { ...env, INPUT, BACKEND }, work);
  };
  rebuild();
  return rebuild;
}
