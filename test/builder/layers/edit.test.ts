// What a build takes from the last one, in a pod and on this machine.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LAYER_END, placeLayers } from '../../../src/api/manifest.ts';
import { keepBuild } from '../../../src/builder/last-builds.ts';
import { namesUsedBy } from '../../../src/builder/layers/data.ts';
import { layerKey } from '../../../src/store/layout.ts';
import { serveGateway } from '../../operator/gateway/serve.ts';
import { makeWheel } from '../../support/wheels.ts';
import { build, newFolder } from '../fixtures.ts';
import { fieldsOf, inPod, newLayers, PROJECT, wheels } from './fixtures.ts';

const RANDOM = { name: 'model', run: 'import os; open("weights", "wb").write(os.urandom(16))' };
const EDITED = { script: 'import own\nprint("edited")' };

test('an edit asks no index, makes no data, and sends only its code', async () => {
  const gateway = await serveGateway();
  const project = { ...PROJECT, fields: { jars: ['large/a.jar'], data: [RANDOM] } };
  const first = await inPod(project, { gateway });
  expect(first.layerNames.join(' ')).toBe(
    'interpreter package/larger package/large packages jars data/model bytecode code',
  );

  const edited = await inPod({ ...project, ...EDITED, module: 'import large\nN = 2' }, { gateway, last: first });
  expect([newLayers(first, edited), edited.requests]).toEqual([['code'], []]);
  expect(edited.sent).toBeLessThan(edited.facts.size / 100);
  expect(edited.log).not.toContain(first.folderUrl.split('/').at(-1));

  const importing = await inPod({ ...project, script: 'import larger.lazy' }, { gateway, last: edited });
  expect([newLayers(edited, importing), importing.requests]).toEqual([['bytecode', 'code'], []]);

  const added = await inPod({ ...project, needs: [...PROJECT.needs, 'extra'] }, { gateway, last: importing });
  expect(newLayers(first, added)).toEqual(['packages', 'bytecode', 'code']);
  // A rebuild is not given the last revision.
  expect(newLayers(first, await inPod(project))).toEqual(['data/model']);
});

test('an edit is verified, with the packages that it reused', async () => {
  const last = await inPod(PROJECT, { gateway: await serveGateway() });
  const broken = await inPod({ ...PROJECT, module: 'import forgotten' }, { last });
  expect(broken.failure).toMatchObject({ reason: 'ImportFailed', message: expect.stringContaining('forgotten') });
  const verify = { run: 'import large.lazy; raise SystemExit(f"X is {large.lazy.X}")' };
  const checked = await inPod({ ...PROJECT, fields: { verify } }, { last });
  expect([checked.log, checked.failure.message]).toEqual([
    expect.stringContaining('Reusing 3 packages'),
    expect.stringContaining('X is 1'),
  ]);
});

test('a last revision that is damaged or gone costs only the time, and the upload fixes it', async () => {
  const gateway = await serveGateway();
  const last = await inPod(PROJECT, { gateway });
  const { digest, size } = last.layers[1];
  await gateway.store.put(layerKey('team', digest), Buffer.alloc(size));
  const edited = await inPod({ ...PROJECT, ...EDITED }, { gateway, last });
  expect(edited.log).toMatch(/Reusing nothing of the last revision, because its archive could not be fetched/);
  expect(newLayers(last, edited)).toEqual(['code']);
  expect(await gateway.revisions.state('team', last.facts.digest.slice(7, 19))).toBe('whole');
});

test.each(['pex', 'pyfiles'])('%s stays one layer', async (format) => {
  const { layers } = await build({ packages: ['small'], format }, { noIndex: true, findLinks: [wheels] });
  expect(layers).toBeUndefined();
});

function localBuilder() {
  const options = { noIndex: true, findLinks: [wheels, newFolder()], cacheDir: newFolder(), projectPath: newFolder() };
  async function locally(project) {
    const stages = [];
    const built = await build(fieldsOf(project), { ...options, progress: (stage) => stages.push(stage) });
    return { ...built, log: stages.join('\n') };
  }
  return { locally, more: options.findLinks[1] };
}

test('each layer is a whole .tar.gz, and together they hold what the archive does', async () => {
  const { path, layers } = await localBuilder().locally(PROJECT);
  const archive = readFileSync(path);
  const namesIn = (input) =>
    String(execFileSync('tar', ['-tz'], { input }))
      .trim()
      .split('\n');
  const whole = ({ start, size }) =>
    Buffer.concat([archive.subarray(start, start + size - LAYER_END.length), LAYER_END]);
  expect(placeLayers(layers).map(whole).flatMap(namesIn)).toEqual(namesIn(archive));
});

test('on this machine, packages are reused only while they are still the newest, and undamaged', async () => {
  const { locally, more } = localBuilder();
  const project = { ...PROJECT, fields: { data: [RANDOM] } };
  await locally(project);
  const edited = await locally({ ...project, ...EDITED });
  expect(edited.log).toMatch(/Reusing 3 packages.*Reusing data\/model/s);
  expect(edited.log).not.toContain('Reusing no');
  expect((await locally({ ...project, ...EDITED })).log).toContain('Making data/model');

  const plain = await locally(PROJECT);
  // The cache shares the file with the output folder.
  writeFileSync(plain.path, readFileSync(plain.path).fill(0, 100_000, 100_016));
  const again = await locally(PROJECT);
  expect([again.revision, again.log]).toEqual([plain.revision, expect.stringContaining('Reusing no packages')]);

  makeWheel(more, { name: 'small', version: '2' });
  const newer = await locally(PROJECT);
  expect(newer.log).toContain('because the requirements now resolve to other files');
  expect(String(execFileSync('tar', ['-tf', newer.path]))).toContain('small-2.dist-info');
});

test('the cache keeps the newest builds that fit', async () => {
  const [parent, file] = [newFolder(), join(newFolder(), 'file')];
  writeFileSync(file, Buffer.alloc(100));
  for (const name of ['a', 'b', 'c']) {
    await keepBuild(join(parent, name), { archive: file, notes: file, inputHash: name }, 250);
    // File times are as coarse as the kernel's tick.
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  expect(['a', 'b', 'c'].filter((name) => existsSync(join(parent, name)))).toEqual(['b', 'c']);
});

test.each([
  'import own',
  'import os, own.models as m',
  'from own.models import fetch',
  'import importlib; importlib.import_module("own.models")',
  'import os, sys; open(os.path.join(sys.prefix, "lib/own/a"))',
])("a data entry depends on the user's code if it says: %s", (code) => {
  expect(namesUsedBy(code)).toContain('own');
});
