// Runs `sparkenv build` in the test cluster's Spark image, which lacks the libraries and programs of a developer's machine.
import { spawnSync } from 'node:child_process';
import { globSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { homeFolder, pinnedTool } from '../../src/builder/system/tools.ts';
import { cached, ROOT } from '../cluster/harness/cache.ts';
import { sparkArchive } from '../cluster/harness/images.ts';
import { run } from '../cluster/harness/programs.ts';
import { inside, sandbox } from '../cluster/harness/sandbox.ts';

/** The image's files. A chroot into them needs no Docker daemon, which a running cluster would hold. */
async function imageRoot(version: string): Promise<string> {
  const archive = await sparkArchive(version);
  return cached('slim-root', archive, async (root) => {
    const saved = join(root, 'saved');
    mkdirSync(saved);
    await run(['tar', '-xf', archive, '-C', saved]);
    const [{ Layers }] = JSON.parse(readFileSync(join(saved, 'manifest.json'), 'utf8'));
    for (const layer of Layers) await run(['tar', '-xf', join(saved, layer), '-C', root]);
    rmSync(saved, { recursive: true });
    // Debian's Java brings glib, which an image with another Java lacks.
    for (const file of globSync(join(root, 'usr/lib/*/libg{lib,thread,object}-2.0.so*'))) rmSync(file);
    await run(['touch', join(root, 'node'), join(root, 'etc/resolv.conf')]);
  });
}

/** `folder` becomes the image's /tmp and working folder. The image uses this machine's network and certificates. */
export async function slimImage(version: string, folder: string) {
  const root = await imageRoot(version);
  // The image has no pip to install them with.
  await Promise.all([pinnedTool('uv'), pinnedTool('rattler')]);
  const box = await sandbox('shared');
  const mounts = {
    ...Object.fromEntries(['/dev', '/proc', '/etc/resolv.conf', '/etc/ssl/certs'].map((path) => [path, path])),
    '/node': process.execPath,
    '/dist': join(ROOT, 'dist'),
    '/tmp': folder,
    '/tmp/sparkenv/tools': join(homeFolder(), 'tools'),
  };
  for (const [path, source] of Object.entries(mounts)) {
    await run(inside(box, ['mount', '--rbind', '--mkdir', source, join(root, path)]));
  }
  const variables = [
    'PATH=/usr/bin',
    'HOME=/tmp',
    'TMPDIR=/tmp',
    'SPARK_HOME=/opt/spark',
    'SPARKENV_HOME=/tmp/sparkenv',
  ];
  const sparkenv = ['chroot', root, 'env', '--chdir=/tmp', ...variables, '/node', '/dist/sparkenv.mjs'] as const;
  return {
    sparkenv(...args: string[]) {
      const [program, ...rest] = inside(box, [...sparkenv, ...args]);
      return spawnSync(program, rest, { encoding: 'utf8' });
    },
    [Symbol.asyncDispose]: box[Symbol.asyncDispose],
  };
}
