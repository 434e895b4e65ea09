import { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
  paginateListObjectsV2,
  S3Client,
  S3ServiceException,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import type { ByteRange } from '../api/manifest.ts';
import type { S3Config } from './config.ts';
import { NAMESPACES } from './layout.ts';
import { freedInTurn, SHARED_READS, withIdleTimeout } from './s3-reads.ts';
import { type Blob, checkedKey, type Draft, type Store, type StoreEntry } from './store.ts';

/** An upload holds about queueSize + 1 parts in memory. S3 takes 10,000 parts, which makes 78 GiB. */
const MULTIPART = { partSize: 8 * 1024 * 1024, queueSize: 2 };
const IDLE_TIMEOUT_MS = 60_000;
/** Each download holds a connection, so the default of 50 would let slow readers block everyone else. */
const AGENT = { maxSockets: Number.POSITIVE_INFINITY, onread: SHARED_READS };

/** A store in an S3 bucket. Credentials come from the SDK's default chain. */
export class S3Store implements Store {
  readonly #client: S3Client;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #timeoutMs: number;

  constructor({ bucket, prefix, region, endpoint, forcePathStyle }: S3Config, timeoutMs = IDLE_TIMEOUT_MS) {
    this.#timeoutMs = timeoutMs;
    this.#bucket = bucket;
    this.#prefix = prefix.replace(/^\/+|\/+$/g, '');
    this.#client = new S3Client({
      // Servers other than AWS seldom check the region, but a signature needs one.
      region: region || process.env.AWS_REGION || (endpoint ? 'us-east-1' : undefined),
      endpoint,
      forcePathStyle,
      // Many S3-compatible servers refuse the SDK's newer checksums. The gateway checks SHA-256 itself.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 10_000, socketTimeout: timeoutMs, httpAgent: AGENT, httpsAgent: AGENT },
    });
  }

  async get(key: string): Promise<Blob | undefined> {
    const object = await this.#client.send(new GetObjectCommand(this.#address(key))).catch(ifMissing);
    if (!object) return undefined;
    // The SDK's own timeout does not reliably fire once the headers have arrived.
    const body = withIdleTimeout(object.Body as Readable, this.#timeoutMs);
    const version = `${object.ETag}-${object.LastModified?.getTime()}`;
    return { size: object.ContentLength ?? 0, version, body, pieces: () => freedInTurn(body) };
  }

  async getRange(key: string, { start, end }: ByteRange): Promise<Readable | undefined> {
    const command = new GetObjectCommand({ ...this.#address(key), Range: `bytes=${start}-${end - 1}` });
    const object = await this.#client.send(command).catch(ifMissing);
    return object && withIdleTimeout(object.Body as Readable, this.#timeoutMs);
  }

  async size(key: string): Promise<number | undefined> {
    return (await this.#client.send(new HeadObjectCommand(this.#address(key))).catch(ifMissing))?.ContentLength;
  }

  async put(key: string, body: Buffer | AsyncIterable<Buffer>): Promise<void> {
    const params = { ...this.#address(key), Body: Buffer.isBuffer(body) ? body : Readable.from(body) };
    // Upload sends its last request only after the body has ended, and abandons the parts if it throws.
    await new Upload({ client: this.#client, params, ...MULTIPART }).done();
  }

  async putIfAbsent(key: string, body: Buffer): Promise<void> {
    // Some servers ignore If-None-Match, and some refuse it. There, this check is the only guard.
    if ((await this.size(key)) !== undefined) return;
    try {
      await this.#client.send(new PutObjectCommand({ ...this.#address(key), Body: body, IfNoneMatch: '*' }));
    } catch (error) {
      if (statusOf(error) === 501) return this.put(key, body);
      // AWS answers 409 when the other write is still under way.
      const lostRace = statusOf(error) === 412 || (statusOf(error) === 409 && (await this.size(key)) !== undefined);
      if (!lostRace) throw error;
    }
  }

  async *list(folder: string): AsyncGenerator<StoreEntry> {
    const { Bucket, Key } = this.#address(folder);
    for await (const page of paginateListObjectsV2({ client: this.#client }, { Bucket, Prefix: `${Key}/` })) {
      for (const { Key: path = '', Size = 0, LastModified = new Date() } of page.Contents ?? []) {
        yield { key: folder + path.slice(Key.length), size: Size, modified: LastModified };
      }
    }
  }

  async delete(key: string): Promise<void> {
    await this.#client.send(new DeleteObjectCommand(this.#address(key))).catch(ifMissing);
  }

  /**
   * Lists one page of unfinished multipart uploads, and the next sweep finds the rest.
   * Only layers and a revision's files are large enough to be uploaded in parts.
   */
  async drafts(): Promise<Draft[]> {
    const { Bucket, Key: folder } = this.#address(NAMESPACES);
    const { Uploads = [] } = await this.#client.send(new ListMultipartUploadsCommand({ Bucket, Prefix: `${folder}/` }));
    return Uploads.filter(({ Key }) => Key?.startsWith(`${folder}/`)).map(({ Key = '', UploadId, Initiated }) => ({
      key: NAMESPACES + Key.slice(folder.length),
      started: Initiated ?? new Date(),
      discard: async () => {
        await this.#client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId })).catch(ifMissing);
      },
    }));
  }

  async space(): Promise<undefined> {
    return undefined;
  }

  #address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: [this.#prefix, checkedKey(key)].filter(Boolean).join('/') };
  }
}

function statusOf(error: unknown): number | undefined {
  return error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
}

function ifMissing(error: Error): undefined {
  if (statusOf(error) !== 404 || error.name === 'NoSuchBucket') throw error;
}
