import fc from 'fast-check';
import { expect, test } from 'vitest';
import { serveGateway } from '../../operator/gateway/serve.ts';
import { inPod, PROJECT } from './fixtures.ts';

const toggled = (list, item) => (list.includes(item) ? list.filter((each) => each !== item) : [...list, item]);
const withData = ({ fields }, run) => ({ fields: { ...fields, data: [{ name: 'made', variable: 'MADE', run }] } });

/** Each gives what changes in the project. */
const EDITS = {
  script: ({ script }) => ({ script: `${script}\nprint(1)` }),
  scriptImport: ({ script }) => ({ script: `${script}\nimport larger.lazy, email.mime.text` }),
  module: ({ module }) => ({ module: `${module}\nN = ${module.length}` }),
  moduleImport: ({ module }) => ({ module: `${module}\nfrom large import lazy` }),
  file: ({ files }) => ({ files: files['own/more.py'] ? {} : { 'own/more.py': 'import small' } }),
  version: ({ version }) => ({ version: `${version}.1` }),
  dependency: ({ needs }) => ({ needs: toggled(needs, 'extra') }),
  jar: ({ fields }) => ({ fields: { ...fields, jars: fields.jars ? undefined : ['large/a.jar'] } }),
  data: (project) => withData(project, 'import small; open("a", "w").write(small.__version__)'),
  dataFromCode: (project) => withData(project, 'import own; open("a", "w").write(open(own.__file__).read())'),
};
const NAMES = Object.keys(EDITS);

test.each([
  ['venv', {}, fc.shuffledSubarray([...NAMES, 'module', 'script'], { minLength: NAMES.length + 2 })],
  ['conda', { condaPackages: ['greeter'] }, fc.shuffledSubarray(NAMES, { minLength: 4, maxLength: 4 })],
])(
  '%s: after any edit, a build on the last revision gives what a build from nothing does',
  async (_, fields, orders) => {
    const gateway = await serveGateway();
    // One long history costs half the builds that many short ones would.
    const [edits] = fc.sample(orders, { seed: Number(process.env.SEED ?? 19), numRuns: 1 });
    let project = { ...PROJECT, fields };
    let last = await inPod(project, { gateway });
    let reuses = 0;
    for (const [position, edit] of edits.entries()) {
      project = { ...project, ...EDITS[edit](project) };
      const fresh = await inPod(project, { last, isReused: false });
      last = await inPod(project, { gateway, last });
      const parts = ({ facts, layers, jars, lock, sbom, checks, warnings }) => ({
        facts,
        layers,
        jars,
        lock,
        sbom,
        checks,
        warnings,
      });
      expect(fresh.failure).toBeUndefined();
      expect(parts(last), edits.slice(0, position + 1).join(', ')).toEqual(parts(fresh));
      if (last.requests.length === 0) reuses++;
    }
    expect(reuses).toBe(edits.filter((edit) => !['dependency', 'jar'].includes(edit)).length);
  },
);
