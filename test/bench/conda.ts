import { statSync } from 'node:fs';
import { join } from 'node:path';
import { pinnedTool, pythonTool } from '../../src/builder/system/tools.ts';
import { condaMirror } from '../support/conda-mirror.ts';
import { writeFiles } from '../support/write-files.ts';
import { SPARKENV } from './builds.ts';
import { inTurns, newFolder, type Row, seconds } from './measure.ts';

/** micromamba adds pip to any Python, so both are asked for it. */
const SPECS = ['python=3.11', 'pip', 'pandas<3', 'pyarrow'];

const OURS = 'node "$SPARKENV" build "$INPUT" -o out --channel "$CHANNEL" --cache-dir cache';
const CREATE =
  'MAMBA_ROOT_PREFIX=$PWD/root micromamba create -qy --no-rc -p ./env --override-channels -c "$CHANNEL" -f "$INPUT"';
const PACK = 'PYTHONPATH="$CONDA_PACK" "$CONDA_PACK/bin/conda-pack" -q -p env -o env.tar.gz';

/** Each build starts from a local copy of conda-forge's packages, and an empty cache. */
export async function* condaRows(): AsyncGenerator<Row> {
  const [inputs, own, peers] = [newFolder(), newFolder(), newFolder()];
  writeFiles(inputs, { 'environment.yml': `dependencies: [${SPECS.join(', ')}]` });
  await pinnedTool('rattler');
  const env = {
    SPARKENV,
    INPUT: join(inputs, 'environment.yml'),
    CHANNEL: await condaMirror(SPECS),
    CONDA_PACK: await pythonTool('conda-pack==0.9.1'),
    SPARK_HOME: '',
  };
  const { ours, byHand, allCores } = inTurns(3, {
    ours: () => seconds(`${OURS} --no-verify; mv out/*.tar.gz "${own}/archive"`, env),
    byHand: () => seconds(`${CREATE}; ${PACK}; mv env.tar.gz "${peers}/archive"`, env),
    allCores: () => seconds(`${CREATE}; ${PACK} --n-threads -1`, env),
  });
  const against = { peer: 'micromamba + conda-pack', theirs: byHand, unit: 's' } as const;
  yield { ...against, what: 'Build, conda', ours, target: 1 / 2 };
  yield { ...against, what: 'Build, conda', ours, peer: 'the same, packing on all cores', theirs: allCores };
  const size = (folder: string): number => statSync(join(folder, 'archive')).size / 2 ** 20;
  yield { ...against, what: 'Archive, conda', ours: size(own), theirs: size(peers), unit: 'MiB' };
}
