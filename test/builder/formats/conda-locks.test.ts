import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { fileNames } from '../../../src/api/artifact.ts';
import { resolveLocally } from '../../../src/builder/local.ts';
import { conda, LOCKS, pip } from '../../dependencies/conda/fixtures.ts';
import { condaChannel, SUBDIR, serveChannel } from '../../support/conda-channel.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, cacheDir, failureOf, newFolder, request } from '../fixtures.ts';

const folder = await condaChannel();
const guarded = await serveChannel({ folder, credentials: { username: 'me', password: 'hunter2' } });
afterAll(() => guarded.close());

const sha256Of = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');
const wheels = newFolder();
const wheel = makeWheel(wheels, { name: 'app', version: '1.0', requires: ['lib'] });
makeWheel(wheels, { name: 'app', version: '2.0' });
const options = { noIndex: true, findLinks: [wheels], cacheDir, sparkHome: '' };
const OTHER = SUBDIR === 'linux-64' ? 'linux-aarch64' : 'linux-64';

/** Python and lib 1.0 from the channel, and app 1.0 from pip. Both have a later version. */
function packagesAt(channel, platform = SUBDIR) {
  const python = readdirSync(join(folder, SUBDIR)).find((name) => name.startsWith('python-'));
  const paths = [`${SUBDIR}/${python}`, 'noarch/lib-1.0-h0_0.tar.bz2'];
  return [
    ...paths.map((path) =>
      conda('any', '1', { platform, url: `${channel}/${path}`, sha256: sha256Of(join(folder, path)) }),
    ),
    pip('app', '1.0', { platform, sha256: sha256Of(wheel), needs: ['lib'] }),
  ];
}

const pinsOf = ({ packages }) =>
  packages.flatMap(({ name, version }) => (name === 'python' ? [] : `${name}==${version}`));
const resolved = (files, more) => resolveLocally(request({ source: { files } }), { ...options, ...more });

describe.each(LOCKS)('%s', (file, lock) => {
  test("gives the image's platform its packages, from a mirror", async () => {
    const elsewhere = [conda('python', '3.9.0', { platform: OTHER }), pip('app', '2.0', { platform: OTHER })];
    const files = { [file]: lock([...elsewhere, ...packagesAt('https://channel.test/conda-forge')]) };
    expect(pinsOf(await resolved(files, { channel: [folder] }))).toEqual(['app==1.0', 'lib==1.0']);
  });

  test("is refused if it lacks the image's platform", async () => {
    expect(await failureOf(resolved({ [file]: lock(packagesAt(guarded.url, OTHER)) }))).toContain(
      `${file} has packages for ${OTHER}, and the image is ${SUBDIR}. Add that platform to \`platforms\``,
    );
  });

  test('reads no folder but a configured channel', async () => {
    const files = { [file]: lock(packagesAt(folder)) };
    expect(await failureOf(resolved(files))).toMatch(/^InvalidSource: .* is from the folder .*`--channel`/);
  });
});

test('the lock that a conda build stores gives the same packages, and has no password', async () => {
  const [file, lock] = LOCKS[0];
  const login = guarded.url.replace('//', '//me:hunter2@');
  const built = await build({ source: { files: { [file]: lock(packagesAt(login)) } } }, options);
  const stored = readFileSync(join(built.folder, fileNames(built.revision, 'conda').lock), 'utf8');
  expect(stored).not.toContain('hunter2');
  expect(pinsOf(await resolved({ 'pylock.toml': stored }, { channel: [login] }))).toEqual(['app==1.0', 'lib==1.0']);
});
