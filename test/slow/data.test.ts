// The examples of spec.data. The cluster has no route out: only a build's proxy leads to this file's servers.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { folderWith } from '../cli/command.ts';
import { dataWheels, embeddingModel, MODEL } from '../cluster/harness/extras.ts';
import { untilState } from '../cluster/support/applications.ts';
import { condition, environment, untilReady, untilReason } from '../cluster/support/environments.ts';
import {
  apply,
  deleteNamespace,
  installChart,
  kubectl,
  list,
  NODE_ADDRESS,
  patch,
  send,
  WHEELS,
} from '../cluster/support/kubectl.ts';
import { example, sparkNamespace } from '../cluster/support/mounted-jobs.ts';
import { listen, privateAuthority, serveProxy } from '../cluster/support/servers.ts';
import { REFUSED_DATA } from '../support/refused-data.ts';
import { makeWheel } from '../support/wheels.ts';

let namespace: string;

beforeAll(async () => {
  cpSync(await dataWheels(), WHEELS, { recursive: true, force: false });
  namespace = await sparkNamespace('data');
  return () => deleteNamespace(namespace);
});

const hash = (algorithm, bytes) => createHash(algorithm).update(bytes).digest('hex');

const corpus = folderWith({ 'stopwords/english': 'the\nis\non\n' });
execFileSync('python3', ['-m', 'zipfile', '-c', 'stopwords.zip', 'stopwords'], { cwd: corpus });
const stopwords = readFileSync(join(corpus, 'stopwords.zip'));
const NLTK_HOST = 'raw.githubusercontent.com';

/** NLTK's index, with one package. */
function nltkServer({ url }, response) {
  const index = `<nltk_data><packages><package id="stopwords" subdir="corpora" unzip="1" unzipped_size="10"
    url="https://${NLTK_HOST}/stopwords.zip" size="${stopwords.length}" checksum="${hash('md5', stopwords)}"
    sha256_checksum="${hash('sha256', stopwords)}"/></packages><collections/></nltk_data>`;
  response.end(url.endsWith('.zip') ? stopwords : index);
}

/** As much of Hugging Face's hub as a download of one file uses. */
async function hubServer({ url }, response) {
  const [, file] = new RegExp(`^/${MODEL}/resolve/\\w+/([^?]+)`).exec(url) ?? [];
  const path = file && join(await embeddingModel(), file);
  if (!path || !existsSync(path)) return void response.writeHead(404).end();
  const bytes = readFileSync(path);
  const etag = `"${hash('sha256', bytes)}"`;
  response.writeHead(200, { etag, 'content-length': bytes.length, 'x-repo-commit': 'a'.repeat(40) }).end(bytes);
}

/** Runs an example's application, and returns its driver's log. */
async function logOfJob(name) {
  await apply(namespace, example(`${name}/application.yaml`));
  await untilState(namespace, name, 'COMPLETED', 500);
  return kubectl('-n', namespace, 'logs', `${name}-driver`);
}

test("both examples build through the chart's proxy and authority", async () => {
  const { caFile, ...tls } = privateAuthority('huggingface.co', NLTK_HOST);
  const proxy = await serveProxy({
    'huggingface.co': await listen(createTlsServer(tls, hubServer)),
    [NLTK_HOST]: await listen(createTlsServer(tls, nltkServer)),
  });
  onTestFinished(() => installChart());
  await installChart(
    `--set-file=build.caBundle=${caFile}`,
    `--set=build.proxy.https=${proxy},build.proxy.noProxy=${NODE_ADDRESS}`,
  );
  const nltk = example('nltk/environment.yaml');
  // The guide's line for a build behind a proxy.
  nltk.spec.data[0].run = `import os; os.environ["NLTK_ALLOW_PROXIED_URLOPEN"] = "1"\n${nltk.spec.data[0].run}`;
  await apply(namespace, nltk, example('embeddings/environment.yaml'));
  for (const name of ['nltk', 'embeddings']) {
    const { artifact, warnings } = (await untilReady(namespace, name)).status;
    expect(warnings).toBeUndefined();
    const { components } = await (await fetch(artifact.sbomUrl)).json();
    expect(components.filter(({ type }) => type === 'data')).toHaveLength(1);
    expect(components.map((each) => each.name)).not.toContain('torch');
  }
});

test('a pandas UDF embeds sentences, with the servers gone', async () => {
  expect(await logOfJob('embeddings')).toMatch(/^nearest: A kitten naps on the sofa$/m);
});

test("a UDF reads NLTK's data from a mount", async () => {
  await patch(namespace, 'pyenv/nltk', { spec: { delivery: 'mount' } });
  expect(await logOfJob('nltk')).toMatch(/^keywords: cat mat$/m);
});

test("NLTK's data comes from a server on a private address, as the guide shows", async () => {
  const origin = `http://${NODE_ADDRESS}:${await listen(createServer(nltkServer))}`;
  const guide = readFileSync('docs/guides/add-models-and-data.md', 'utf8');
  const [, code] = /```python\n(import os, urllib.*?)```/s.exec(guide);
  const { spec } = example('nltk/environment.yaml');
  const data = [{ ...spec.data[0], run: code.replace('https://files.example.com', origin) }];
  await apply(namespace, environment('mirrored', { ...spec, data }));
  expect((await untilReady(namespace, 'mirrored')).status.warnings).toBeUndefined();
});

test("a Secret reaches its entry's run alone, even for code that looks at the container's other processes", async () => {
  const token = 'token-of-the-hub';
  const look = `
import glob, os
def is_visible():
    for path in glob.glob("/proc/[0-9]*/environ"):
        try:
            if b"${token.slice(1)}" in open(path, "rb").read(): return True
        except OSError: pass
    return False`;
  makeWheel(WHEELS, { name: 'curious', version: '1', files: { 'curious.py': `${look}\nassert not is_visible()` } });
  const own = { name: 'a', secretRef: { name: 'hub' }, run: `${look}\nassert is_visible(); open("a", "w")` };
  const other = { name: 'b', run: 'import curious; open("b", "w")' };
  await apply(namespace, environment('private', { packages: ['curious'], data: [own, other] }));
  await untilReason(namespace, 'private', 'SecretNotFound');
  await apply(namespace, { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'hub' }, stringData: { TOKEN: token } });
  await untilReady(namespace, 'private');

  const run = 'import os; raise OSError("refused " + os.environ["TOKEN"])';
  await patch(namespace, 'pyenv/private', { spec: { data: [{ ...own, run }] } });
  const failed = await untilReason(namespace, 'private', 'DataFailed');
  expect(condition(failed, 'Stalled').message).toMatch(/^spec.data `a`: .*OSError: refused \*{4}/s);
  const pods = await list(namespace, 'pods', 'sparkenv.dev/build-of=private');
  const logs = await Promise.all(
    pods.map(({ metadata }) => kubectl('-n', namespace, 'logs', metadata.name, '-c=build')),
  );
  expect(JSON.stringify([failed, pods, logs, await list(namespace, 'events')])).not.toContain(token);
});

test.each(REFUSED_DATA)('the API server refuses %j', async (spec, message) => {
  await expect(send(namespace, ['create', '--dry-run=server'], environment('a', spec))).rejects.toThrow(message);
});
