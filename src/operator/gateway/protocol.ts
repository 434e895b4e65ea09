/** The gateway's URL paths. They contain only unreserved characters, so they are never percent-decoded. */
import { FOLDERS_PATH } from '../../api/folder-upload.ts';
import { DOWNLOAD_PREFIX, type DownloadLink } from '../../store/revisions.ts';
import { REPOSITORY_PREFIX, type RegistryRoute, registryRouteOf } from './registry-paths.ts';

const REVISION = '(?<revision>[0-9a-f]{12})';
const NAME = '(?<name>[a-z0-9.]{1,64}|[A-Za-z0-9][\\w.-]{0,195}\\.jar)';
const DOWNLOAD = new RegExp(
  `^/${DOWNLOAD_PREFIX}/(?<namespace>[a-z0-9][a-z0-9-]{0,62})/${REVISION}/(?<token>[0-9a-f]{32})/${NAME}$`,
);
/** Older builds put a jar's number in its path, which says nothing that the manifest does not. */
const UPLOAD = new RegExp(`^/uploads/${REVISION}(?:(?:/jars/\\d{1,3})?/(?<sha256>[0-9a-f]{64})/${NAME})?$`);
const FOLDER = new RegExp(`^${FOLDERS_PATH}(?:/([0-9a-f]{64}))?$`);

export type UploadRoute =
  { kind: 'file'; revision: string; digest: string; name: string } | { kind: 'commit'; revision: string };

/** With a digest, it is the upload of a layer. */
export type FolderRoute = { kind: 'folder'; digest: string | undefined };

export type Route = { kind: 'download'; link: DownloadLink } | UploadRoute | FolderRoute | RegistryRoute;

export function isUpload(route: Route): route is UploadRoute {
  return route.kind === 'file' || route.kind === 'commit';
}

export function routeOf(url: string): Route | undefined {
  const [path = ''] = url.split('?');
  const download = DOWNLOAD.exec(path)?.groups;
  if (download) return { kind: 'download', link: download as unknown as DownloadLink };
  const folder = FOLDER.exec(path);
  if (folder) return { kind: 'folder', digest: folder[1] && `sha256:${folder[1]}` };
  const { revision, sha256, name } = UPLOAD.exec(path)?.groups ?? {};
  if (!revision) return registryRouteOf(path);
  if (!name) return { kind: 'commit', revision };
  return { kind: 'file', revision, digest: `sha256:${sha256}`, name };
}

const TOKENS = new RegExp(`(/(?:${DOWNLOAD_PREFIX}|${REPOSITORY_PREFIX})/[a-z0-9-]+/[0-9a-f]{12}/)[0-9a-f]{32}`, 'g');

/** Masks download and image tokens in a log line. Errors, such as the API server's, may quote a value that holds one. */
export function maskDownloadTokens(text: string): string {
  return text.replace(TOKENS, '$1***');
}

/** An HTTP error response, with a message for the client. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}
