import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { cacheDir, newFolder } from '../builder/fixtures.ts';
import { condaChannel } from '../support/conda-channel.ts';
import { APPLICATIONS } from '../support/objects.ts';
import { makeWheel } from '../support/wheels.ts';
import { folderWith, sparkenv } from './command.ts';

const wheels = newFolder();
makeWheel(wheels, { name: 'tiny', version: '1.2' });
const FLAGS = ['--channel', await condaChannel(), '--no-index', '--find-links', wheels, '--cache-dir', cacheDir];

test("init writes --conda-package into the manifest, and build adds to the manifest's", async () => {
  const { stdout } = await sparkenv(['init', folderWith({ 'requirements.txt': 'tiny' }), '--conda-package', 'lib=1.0']);
  const cwd = folderWith({ 'made.yaml': stdout });
  const built = await sparkenv(['build', '.', '--dry-run', '--conda-package', 'libgreeting', ...FLAGS], { cwd });
  expect(built.stdout, built.stderr).toMatch(/^lib==1\.0\nlibgreeting==1\.0\npython==\S+\ntiny==1\.2\n$/);
});

test.each([
  [['init', '.', '--conda-package', 'a;b'], 'spec.condaPackages[0]: cannot use "a;b"'],
  [['build', '.', '--conda-package', 'lib', '--format', 'pex'], 'needs the format conda'],
])('%j is refused', async (args, message) => {
  const ended = await sparkenv(args, { cwd: folderWith({ 'requirements.txt': 'tiny' }) });
  expect(ended).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
});

test("run gives --conda-package to an application's executor", async () => {
  const environment = {
    apiVersion: 'sparkenv.dev/v1alpha1',
    kind: 'PythonEnvironment',
    metadata: { name: 'jobs' },
    spec: { image: 'spark:4.0.1', packages: ['tiny'] },
  };
  const application = {
    ...APPLICATIONS,
    metadata: { name: 'daily', labels: { 'sparkenv.dev/environment': 'jobs' } },
    spec: { mainApplicationFile: 'job.py' },
  };
  const job = `import pyspark
def report(_):
    import greeter, tiny
    return greeter.greet(), tiny.__version__
print(*pyspark.SparkContext().parallelize([0], 1).map(report).first())`;
  const cwd = folderWith({ 'a.yaml': stringify(environment), 'b.yaml': stringify(application), 'job.py': job });
  const { stdout, stderr } = await sparkenv(['run', '.', '--conda-package', 'greeter', ...FLAGS], { cwd });
  expect(stdout, stderr).toBe('hello 1.2\n');
});
