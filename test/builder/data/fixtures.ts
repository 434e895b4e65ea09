import { execFileSync } from 'node:child_process';
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { fileNames } from '../../../src/api/artifact.ts';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, newFolder } from '../fixtures.ts';

export const wheels = newFolder();
makeWheel(wheels, { name: 'tool', version: '1.0', files: { 'tool.py': 'WORD = "hello"' } });

export const buildData = (data, fields = {}, options = {}) =>
  build({ packages: ['tool'], data, ...fields }, { noIndex: true, findLinks: [wheels], ...options });

/** Returns the archive's folder. */
export async function unpacked({ path }) {
  const root = join(realpathSync(newFolder('pod')), 'environment');
  await unpackArchive(path, root);
  return root;
}

/** The mode, name and any link's target of each member under `data/`. */
export function listed({ path }) {
  const lines = execFileSync('tar', ['-tvzf', path], { encoding: 'utf8' }).split('\n');
  return lines.map((line) => line.replace(/ .*? \d\d:\d\d /, ' ')).filter((line) => /^\S+ data\/\w/.test(line));
}

export const sbomOf = ({ folder, revision }) =>
  JSON.parse(readFileSync(join(folder, fileNames(revision).sbom), 'utf8'));
