import { mkdir } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { extract } from 'tar/extract';
import { Failure } from '../../api/failure.ts';
import { MAX_FOLDER_LAYER_BYTES } from '../../api/folder-upload.ts';
import { sourceFolder } from '../source/source-folder.ts';
import { download } from './gateway-file.ts';

/** Unpacks `spec.source.upload` into the build folder. `url` holds a download token. */
export async function fetchUploadedSource(url: string, work: string): Promise<void> {
  const cwd = sourceFolder(work);
  await mkdir(cwd);
  // A link could bring in a file of this container, and the command sends none.
  const filter = (_path: string, entry: object): boolean =>
    'type' in entry && (entry.type === 'File' || entry.type === 'Directory');
  await download(url, 'upload', MAX_FOLDER_LAYER_BYTES, (body) =>
    pipeline(body, createGunzip(), extract({ cwd, filter, strict: true, preserveOwner: false })),
  ).catch((error: Error) => {
    throw new Failure('UploadFailed', `The build has no source, because ${error.message}.`);
  });
}
