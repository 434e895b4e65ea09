import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, linkSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { fileNames, revisionOf } from '../../src/api/artifact.ts';
import { uploadRevision } from '../../src/builder/pod/upload.ts';
import { openStore } from '../../src/store/open.ts';
import { Revisions } from '../../src/store/revisions.ts';
import { serveS3 } from '../cluster/support/s3.ts';
import { stalledReaders, unsentBytes } from '../operator/gateway/readers.ts';
import { inTurns, MIB, newFolder, peakMebibytes, type Row, seconds } from './measure.ts';

const CEILING = { peer: 'the limit', theirs: 300, unit: 'MiB', target: 1 } as const;

/** Packs `count` files of random bytes. They are links to one, which saves the disk and not the packer. */
function packed(count: number, size: number) {
  const [tree, folder] = [newFolder(), newFolder()];
  for (let at = 0; at < count; at++) {
    const group = join(tree, `${Math.floor(at / 1000)}`);
    if (at % 1000 > 0) linkSync(join(group, 'first'), join(group, `${at}`));
    else {
      mkdirSync(group);
      writeFileSync(join(group, 'first'), randomBytes(size));
    }
  }
  const began = performance.now();
  const output = execFileSync('node', [join(import.meta.dirname, 'pack-process.ts'), tree, join(folder, 'draft')]);
  const time = (performance.now() - began) / 1000;
  const { mebibytes, ...content } = JSON.parse(output.toString());
  const names = fileNames(revisionOf(content.digest));
  renameSync(join(folder, 'draft'), join(folder, names.archive));
  for (const name of [names.lock, names.sbom]) writeFileSync(join(folder, name), '{}');
  return {
    time,
    mebibytes,
    folder,
    name: names.archive,
    facts: { ...content, python: '3', platform: 'any', packageCount: 0 },
  };
}

async function gatewayWith(store, { facts, folder }) {
  const child = spawn('node', [join(import.meta.dirname, 'gateway-process.ts'), JSON.stringify(store)]);
  const gateway = String((await once(child.stdout, 'data'))[0]).trim();
  await uploadRevision({ gateway, token: async () => 'pod', facts, folder });
  const { url } = await new Revisions(await openStore(store), gateway).artifact('bench', revisionOf(facts.digest));
  return { url, pid: child.pid, [Symbol.dispose]: () => void child.kill() };
}

/** The time for 16 clients to fetch each URL. */
function fetched(ours: string, theirs: string, theirOptions = '') {
  const time = (URL: string, options: string): number =>
    seconds(`seq 16 | xargs -P16 -I{} curl -fsS -o /dev/null ${options} "$URL"`, { URL });
  return inTurns(5, { ours: () => time(ours, ''), theirs: () => time(theirs, theirOptions) });
}

async function* crowdRows({ url, pid }, store: string): AsyncGenerator<Row> {
  const download = (): number => seconds('curl -fsS -o /dev/null "$URL"', { URL: url });
  const alone = download();
  using _crowd = await stalledReaders(url, 2000);
  const what = `2,000 stalled readers, ${store}`;
  yield { what: `One download among ${what}`, peer: 'alone', ours: download(), theirs: alone, unit: 's' };
  let unsent = 0;
  for (let sample = 0; sample < 20; sample++) {
    unsent = Math.max(unsent, unsentBytes(url).reduce((sum, bytes) => sum + bytes, 0) / MIB);
    await sleep(500);
  }
  yield { what: `The gateway's memory, ${what}`, ours: peakMebibytes(pid), ...CEILING };
  yield { what: `Its unsent bytes in the kernel, ${what}`, ours: unsent, ...CEILING };
}

function nginxOn(root: string) {
  chmodSync(root, 0o755);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${root};`);
  const server = `server { listen 127.0.0.1:7080; root ${root}; }`;
  const settings = `daemon off; master_process off; pid ${root}/pid; events {} http { access_log off; ${temporary.join(' ')} ${server} }`;
  writeFileSync(join(root, 'nginx.conf'), settings);
  const child = spawn('nginx', ['-e', 'stderr', '-c', join(root, 'nginx.conf')], { stdio: 'inherit' });
  return { url: 'http://127.0.0.1:7080', [Symbol.dispose]: () => void child.kill() };
}

export async function* gatewayRows(): AsyncGenerator<Row> {
  const archive = packed(10, 10 * MIB);
  using nginx = nginxOn(archive.folder);
  using volume = await gatewayWith({ type: 'volume', path: newFolder() }, archive);
  const what = '16 clients fetch 100 MiB';
  yield {
    what: `${what}, volume`,
    peer: 'nginx',
    ...fetched(volume.url, `${nginx.url}/${archive.name}`),
    unit: 's',
    target: 1 / 0.8,
  };
  yield { what: "The gateway's memory for that", ours: peakMebibytes(volume.pid), ...CEILING };
  yield* crowdRows(volume, 'volume');

  const s3 = await serveS3();
  try {
    Object.assign(process.env, s3.variables);
    using bucket = await gatewayWith(
      { type: 's3', bucket: 'archives', prefix: '', endpoint: s3.endpoint, forcePathStyle: true },
      archive,
    );
    const { Contents } = await s3.client.send(new ListObjectsV2Command({ Bucket: 'archives' }));
    const direct = `${s3.endpoint}/archives/${Contents.find(({ Key }) => Key.endsWith('.tar.gz')).Key}`;
    const signed =
      '--aws-sigv4 aws:amz:us-east-1:s3 -u "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" -H x-amz-content-sha256:UNSIGNED-PAYLOAD';
    yield {
      what: `${what}, S3`,
      peer: 'versitygw directly',
      ...fetched(bucket.url, direct, signed),
      unit: 's',
    };
    yield* crowdRows(bucket, 'S3');
  } finally {
    await s3.close();
  }
}

export async function* sizeRows(): AsyncGenerator<Row> {
  for (const [name, count, size] of [
    ['3 GiB', 300, 10.24 * MIB],
    ['100,000 files', 100_000, 1000],
  ] as const) {
    const [tenth, whole] = [count / 10, count].map((files) => packed(files, Math.ceil(size)));
    yield { what: `Pack ${name}`, peer: 'a tenth of it', ours: whole.time, theirs: tenth.time, unit: 's', target: 12 };
    yield { what: `The packer's memory, ${name}`, ours: whole.mebibytes, ...CEILING };
    const path = newFolder();
    using gateway = await gatewayWith({ type: 'volume', path }, whole);
    seconds('curl -fsS -o /dev/null "$URL"', { URL: gateway.url });
    yield { what: `The gateway's memory, ${name} in and out`, ours: peakMebibytes(gateway.pid), ...CEILING };
    for (const folder of [path, whole.folder]) rmSync(folder, { recursive: true });
  }
}
