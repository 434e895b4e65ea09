/** The table of archive formats. A new format needs a row here, and a name and a file extension in api/artifact.ts. */
import type { Format } from '../../api/artifact.ts';
import { asksForConda } from '../../api/spec.ts';
import type { BuildContext } from '../context.ts';
import type { Assembler, LayeredAssembler } from './assembler.ts';
import { conda } from './conda/format.ts';
import { pex } from './pex.ts';
import { pyfiles } from './pyfiles.ts';
import { venv } from './venv/format.ts';

export const FORMATS: Record<Format, Assembler | LayeredAssembler> = { venv, conda, pex, pyfiles };

export function formatOf({ spec, inputs }: Pick<BuildContext, 'spec' | 'inputs'>): Format {
  return spec.format ?? (inputs.conda || asksForConda(spec) ? 'conda' : 'venv');
}
