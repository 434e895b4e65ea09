import { execFileSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { condaChannel, makeChannel } from '../../support/conda-channel.ts';
import { newFolder } from '../fixtures.ts';

export const yml = (text, files = {}) => ({ source: { files: { 'environment.yml': text, ...files } } });
export const needing = (...specs) => yml(`dependencies:\n${specs.map((spec) => `  - ${spec}\n`).join('')}`);
export const output = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' }).trim();

export async function unpacked({ path }) {
  const root = realpathSync(newFolder("it's moved"));
  await unpackArchive(path, root);
  return root;
}

/** The shared channel, and after it one with these packages. */
export async function channelsWith(packages) {
  const extra = join(newFolder(), 'extra');
  await makeChannel(extra, packages);
  return [await condaChannel(), extra];
}
