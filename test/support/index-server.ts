import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { basicToken, type Credentials } from '../../src/dependencies/urls/credentials.ts';

export interface IndexOptions {
  folder: string;
  host?: string;
  port?: number;
  credentials?: Credentials;
  /** Says that files never change, as public indexes do. */
  immutable?: boolean;
  /** Gives each file's modification time as its upload date. */
  dated?: boolean;
}

export interface IndexServer {
  /** The simple API, ending in `/simple`. */
  url: string;
  /** The path of each request so far. */
  requests: string[];
  close(): Promise<void>;
}

/** A package index (PEP 503) over the wheels and source archives that a folder holds at each request. */
export async function serveIndex({
  folder,
  host = '127.0.0.1',
  port = 0,
  credentials,
  immutable,
  dated,
}: IndexOptions): Promise<IndexServer> {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    requests.push(request.url ?? '');
    if (immutable && request.url?.startsWith('/files/'))
      response.setHeader('cache-control', 'max-age=31536000, immutable');
    if (credentials && request.headers.authorization !== `Basic ${basicToken(credentials)}`) {
      response.writeHead(401, { 'www-authenticate': 'Basic realm="index"' }).end();
    } else answer(folder, request, response, dated).catch(() => response.destroy());
  });
  await once(server.listen(port, host), 'listening');
  return {
    url: `http://${host}:${(server.address() as AddressInfo).port}/simple`,
    requests,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

async function answer(
  folder: string,
  request: IncomingMessage,
  response: ServerResponse,
  dated = false,
): Promise<void> {
  const [, route, name = ''] = (request.url ?? '').split('/').map(decodeURIComponent);
  const files = (await readdir(folder)).filter((file) => /\.(whl|tar\.gz)$/.test(file));
  const releases = files.filter((file) => projectOf(file) === name);
  if (route === 'files' && files.includes(name)) {
    response.writeHead(200, { 'content-length': (await stat(join(folder, name))).size });
    if (request.method === 'HEAD') response.end();
    else await pipeline(createReadStream(join(folder, name)), response);
  } else if (route === 'simple' && name === '') {
    page(
      response,
      [...new Set(files.map(projectOf))].map((project) => `<a href="/simple/${project}/">${project}</a>`),
    );
  } else if (route === 'simple' && releases.length > 0) {
    const date = async (file: string): Promise<string> =>
      dated ? ` data-upload-time="${(await stat(join(folder, file))).mtime.toISOString()}"` : '';
    const link = async (file: string): Promise<string> =>
      `<a href="/files/${encodeURIComponent(file)}#sha256=${await sha256(join(folder, file))}"${await date(file)}>${file}</a>`;
    page(response, await Promise.all(releases.map(link)));
  } else response.writeHead(404).end();
}

function page(response: ServerResponse, links: string[]): void {
  response.writeHead(200, { 'content-type': 'text/html' }).end(`<!DOCTYPE html>\n${links.join('\n')}\n`);
}

function projectOf(file: string): string {
  return file
    .replace(/-\d.*/, '')
    .toLowerCase()
    .replace(/[-_.]+/g, '-');
}

async function sha256(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest('hex');
}
