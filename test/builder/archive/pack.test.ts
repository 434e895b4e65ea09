import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { pack, packLayers } from '../../../src/builder/archive/pack.ts';
import { listTree } from '../../../src/builder/archive/tree.ts';
import { unpackArchive } from '../../../src/builder/archive/unpack.ts';
import { failureOf, newFolder } from '../fixtures.ts';

const noise = (size) => createHash('shake128', { outputLength: size }).update('noise').digest();
const contents = (folder) =>
  listTree(folder).map(({ path, ...entry }) => ({
    ...entry,
    sha1: path && createHash('sha1').update(readFileSync(path)).digest('hex'),
  }));

const packTree = (tree, path, threads, wheels = []) =>
  packLayers([[{ name: 'tree', entries: listTree(tree), wheels }]], path, { threads });

const name = fc.oneof(fc.constantFrom('a', 'ünï 码', '-x', 'n'.repeat(99)), fc.stringMatching(/^[a-zé]{1,100}$/));
const member = fc.record({
  path: fc.array(name, { minLength: 1, maxLength: 4 }).map((parts) => parts.join('/')),
  size: fc.constantFrom(0, 1, 511, 512, 513, 2 ** 20, 2 ** 21 + 7),
  kind: fc.constantFrom('plain', 'executable', 'link'),
});

test('any tree unpacks as it was, with tar and with Python, and has the same bytes on any number of cores', async () => {
  const property = fc.asyncProperty(fc.array(member, { minLength: 1, maxLength: 8 }), async (members) => {
    const [tree, output, byTar, byPython] = [newFolder(), newFolder(), newFolder(), newFolder()];
    for (const [at, { path, size, kind }] of members.entries()) {
      const file = join(tree, `${path}.${at}`);
      mkdirSync(dirname(file), { recursive: true });
      if (kind === 'link') symlinkSync(path, file);
      else writeFileSync(file, noise(size), { mode: kind === 'executable' ? 0o700 : 0o600 });
    }
    const archive = join(output, 'one');
    expect(await packTree(tree, archive, 1)).toEqual(await packTree(tree, join(output, 'three'), 3));
    await unpackArchive(archive, byTar);
    execFileSync('python3', ['-Wignore', '-m', 'tarfile', '--extract', archive, byPython]);
    expect(contents(byTar)).toEqual(contents(tree));
    expect(contents(byPython)).toEqual(contents(tree));
  });
  await fc.assert(property, { seed: 3, numRuns: 8 });
});

test('an archive that lacks its last bytes does not unpack', async () => {
  const [tree, archive] = [newFolder(), join(newFolder(), 'cut.tar.gz')];
  writeFileSync(join(tree, 'a'), noise(100));
  const { size } = await pack([listTree(tree)], archive);
  truncateSync(archive, size - 4);
  expect(await failureOf(unpackArchive(archive, newFolder()))).toMatch(/^BuildFailed: The archive did not unpack/);
});

test('an archive unpacks while it is written, and a failure of either side ends both', async () => {
  const [tree, output, unpacked] = [newFolder(), newFolder(), newFolder()];
  writeFileSync(join(tree, 'a'), noise(2 ** 23));
  const growing = (name, later) => {
    const archive = join(output, name);
    writeFileSync(archive, '');
    return [archive, packLayers([[{ name: 'tree', entries: listTree(tree) }], later], archive, { threads: 1 })];
  };
  // The packer cannot end before the unpacker has begun.
  const begun = vi.waitUntil(() => existsSync(join(unpacked, 'a')), 20_000).then(() => []);
  const [archive, written] = growing('whole', begun);
  await unpackArchive(archive, unpacked, written);
  expect(contents(unpacked)).toEqual(contents(tree));

  const [cut, failed] = growing('cut', Promise.reject(new Error('no bytecode')));
  failed.catch(() => {});
  expect(await failureOf(unpackArchive(cut, newFolder(), failed))).toMatch(/did not unpack/);
  expect(await failureOf(unpackArchive(join(tree, 'a'), newFolder(), new Promise(() => {})))).toMatch(/not in gzip/);
});

/** Python writes the zip: to a pipe for data descriptors, and with its limits lowered for Zip64. */
const WRITE_WHEEL = `
import json, sys, zipfile
style, files = json.load(sys.stdin)
if style["zip64"]:
    zipfile.ZIP64_LIMIT = zipfile.ZIP_FILECOUNT_LIMIT = 0
with zipfile.ZipFile(sys.stdout.buffer if style["streamed"] else sys.argv[1], "w") as wheel:
    wheel.comment = b"a comment"
    for name, path, stored in files:
        wheel.write(path, name, zipfile.ZIP_STORED if stored else zipfile.ZIP_DEFLATED, 1)
`;

test("a wheel's streams are spliced in, where the installed file is still the same", async () => {
  const wheelFile = fc.record({ member, stored: fc.boolean(), edited: fc.boolean() });
  const style = fc.record({ zip64: fc.boolean(), streamed: fc.boolean() });
  const property = fc.asyncProperty(fc.array(wheelFile, { maxLength: 6 }), style, async (given, style) => {
    const [tree, output, byTar, byPython] = [newFolder(), newFolder(), newFolder(), newFolder()];
    const plain = { member: { path: 'ünï', size: 5000, kind: 'plain' }, stored: false, edited: false };
    const files = [plain, ...given].map(({ member: { path, size, kind }, ...rest }, at) => {
      const [name, file] = [`${path}.${at}`, join(tree, 'lib/site-packages', `${path}.${at}`)];
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, noise(size).toString('hex').slice(0, size), { mode: kind === 'executable' ? 0o700 : 0o600 });
      return { name, file, size, kind, ...rest };
    });
    const wheel = join(output, 'wheel.whl');
    const input = JSON.stringify([style, files.map(({ name, file, stored }) => [name, file, stored])]);
    const piped = execFileSync('python3', ['-c', WRITE_WHEEL, wheel], { input, maxBuffer: 1 << 26 });
    if (style.streamed) writeFileSync(wheel, piped);
    for (const { file, size, kind, edited } of files) {
      if (edited) writeFileSync(file, 'x'.repeat(size));
      if (kind !== 'link') continue;
      rmSync(file);
      symlinkSync('elsewhere', file);
    }

    const archive = join(output, 'one');
    const packed = (path, threads) => packTree(tree, path, threads, [wheel]);
    expect(await packed(archive, 1)).toEqual(await packed(join(output, 'three'), 3));
    // The first entry's stream, at a level that the packer does not use.
    expect(readFileSync(archive).includes(readFileSync(wheel).subarray(100, 2000))).toBe(true);
    await unpackArchive(archive, byTar);
    execFileSync('python3', ['-Wignore', '-m', 'tarfile', '--extract', archive, byPython]);
    expect(contents(byTar)).toEqual(contents(tree));
    expect(contents(byPython)).toEqual(contents(tree));
  });
  await fc.assert(property, { seed: 7, numRuns: 12 });
});
