// `npm run sweep:conda [-- GROUP|PACKAGE...]`: builds from conda-forge, and uses each package in a UDF on an executor.
import { spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { API_VERSION, KIND } from '../../src/api/names.ts';
import { inNewFolder } from '../../src/builder/system/folders.ts';
import { quietSpark } from '../support/spark.ts';
import { writeFiles } from '../support/write-files.ts';
import { GROUPS } from './conda-packages.ts';

const SPARK = '4.0.1';

const JOB = `import json, os, tempfile
from pyspark.sql import SparkSession
from pyspark.sql.functions import lit, udf

spark = SparkSession.builder.config("spark.task.maxFailures", 1).getOrCreate()

@udf("boolean")
def use(code):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            exec(code, {})
        finally:
            os.chdir("/")
    return True

for name, code in json.load(open(os.path.join(os.path.dirname(__file__), "uses.json"))).items():
    try:
        print("works", spark.range(1).select(use(lit(code))).first()[0] and name)
    except Exception as error:
        print("fails", name, str(error).strip().splitlines()[-1])
`;

/** Returns the packages that work. */
function sweep(uses: Record<string, string>): Promise<string[]> {
  return inNewFolder(tmpdir(), 'sparkenv-sweep-', async (cwd) => {
    const spec = { image: `spark:${SPARK}`, condaPackages: Object.keys(uses).flatMap((name) => name.split('+')) };
    const manifest = { apiVersion: API_VERSION, kind: KIND, metadata: { name: 'one' }, spec };
    writeFiles(cwd, { 'one.yaml': JSON.stringify(manifest), 'uses.json': JSON.stringify(uses), 'job.py': JOB });
    const env = { ...process.env, ...(await quietSpark(SPARK, cwd)) };
    const args = [resolve('dist/sparkenv.mjs'), 'run', 'one.yaml', '--', 'job.py'];
    const { stdout, stderr } = spawnSync(process.execPath, args, { cwd, env, encoding: 'utf8', maxBuffer: 1 << 28 });
    console.log(
      [...(stderr.match(/^warning: .*|^sparkenv: [\s\S]*/gm) ?? []), stdout].join('\n').replace(/^/gm, '    '),
    );
    return [...stdout.matchAll(/^works (\S+)$/gm)].map(([, name]) => name);
  });
}

const all = Object.assign({}, ...Object.values(GROUPS));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS);
const unknown = chosen.find((name) => !GROUPS[name] && !all[name]);
if (unknown) throw new Error(`There is no group or package ${unknown}. See test/sweep/conda-packages.ts.`);
const [tried, working]: string[][] = [[], []];
for (const name of chosen) {
  console.log(name);
  const uses = GROUPS[name] ?? { [name]: all[name] };
  tried.push(...Object.keys(uses));
  working.push(...(await sweep(uses)));
}
const failing = tried.filter((name) => !working.includes(name));
console.log(
  `${working.length} of ${tried.length} packages work in a UDF. These do not: ${failing.join(', ') || 'none'}.`,
);
process.exitCode = failing.length > 0 ? 1 : 0;
