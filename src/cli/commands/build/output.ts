/** Where `sparkenv build` leaves an archive, its lock, its SBOM and its jars: in a folder, or in a bucket. */
import { createReadStream } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Failure } from '../../../api/failure.ts';
import type { OnStage } from '../../../builder/context.ts';
import { inNewFolder } from '../../../builder/system/folders.ts';
import { redact } from '../../../dependencies/urls/credentials.ts';

interface Output {
  /** Calls `use` with the folder to build into. */
  inFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result>;
  /** Saves the named files from the build's folder to the destination, in the order given. */
  save(folder: string, names: string[], progress: OnStage): Promise<void>;
  pathOf(name: string): string;
  /** The URL that Spark reads the file from. */
  urlOf(name: string): string;
}

export function outputAt(destination: string): Output {
  if (!/^\w+:\/\//.test(destination)) return folderAt(resolve(destination));
  // Spark and Hadoop decode and split URLs differently, so a prefix may use only characters that neither changes.
  const [, bucket, path = ''] = /^s3a?:\/\/([\w.-]+)((?:\/(?!\.\.?(?:\/|$))[\w.=-]+)*)\/?$/.exec(destination) ?? [];
  if (bucket) return bucketAt(bucket, path);
  throw new Failure(
    'InvalidSpec',
    '`--output` takes a folder, oci://registry/repository, or s3://bucket/prefix with only letters, digits and . _ - = / in it.',
  );
}

function folderAt(folder: string): Output {
  return {
    inFolder: (use) => use(folder),
    save: async () => {},
    pathOf: (name) => join(folder, name),
    urlOf: (name) => pathToFileURL(join(folder, name)).href,
  };
}

function bucketAt(bucket: string, path: string): Output {
  const where = `s3://${bucket}${path}`;
  async function save(folder: string, names: string[], progress: OnStage): Promise<void> {
    progress(`Uploading to ${where}`);
    // Silences the SDK's notice about future Node support. The SDK is bundled, so a user cannot act on it.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
    const { S3Store } = await import('../../../store/s3.ts');
    const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_REGION, AWS_DEFAULT_REGION } = process.env;
    const endpoint = AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL || undefined;
    const region = AWS_REGION || AWS_DEFAULT_REGION;
    try {
      const store = new S3Store({
        type: 's3',
        bucket,
        prefix: path,
        region,
        endpoint,
        forcePathStyle: Boolean(endpoint),
      });
      for (const name of names) await store.put(name, createReadStream(join(folder, name)));
    } catch (error) {
      const advice = 'Check that the bucket exists, and your AWS credentials, `AWS_REGION` and `AWS_ENDPOINT_URL`.';
      throw new Failure(
        'UploadFailed',
        `Cannot write to ${where} (${describeWithoutCredentials(error as Error)}). ${advice}`,
      );
    }
  }
  return {
    inFolder: (use) => inNewFolder(tmpdir(), 'sparkenv-build-', use),
    save,
    pathOf: (name) => `${where}/${name}`,
    urlOf: (name) => `s3a://${bucket}${path}/${name}`,
  };
}

/** An S3 server's message may quote the access key, so only its error code is shown. */
function describeWithoutCredentials(error: NodeJS.ErrnoException): string {
  return '$fault' in error ? error.name : redact(error.message.split('\n')[0] || error.code || error.name);
}
