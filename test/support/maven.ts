import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';
import { basicToken, type Credentials } from '../../src/dependencies/urls/credentials.ts';

/** A jar with one resource, `NAME.txt`. */
export function jarWith(name: string, content = name): Promise<Buffer> {
  return jarOf({ [`${name}.txt`]: content });
}

export function jarOf(files: Record<string, string>, compress = true): Promise<Buffer> {
  const zip = new ZipFile();
  for (const [name, text] of Object.entries(files))
    zip.addBuffer(Buffer.from(text), name, { mtime: new Date(2020, 0, 1), compress });
  zip.end();
  return buffer(zip.outputStream);
}

function elementsOf(coordinate: string): string {
  const [group, artifact, version, scope] = coordinate.split(':');
  const rest = scope ? `<scope>${scope}</scope>` : '';
  return `<groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>${rest}`;
}

export interface Module {
  /** Each is `group:artifact:version`, and perhaps `:scope`. */
  needs?: string[];
  /** More of the POM. */
  xml?: string;
  classifier?: string;
  /** The content of the jar's resource. */
  content?: string;
  /** The whole jar, in place of that resource. */
  jar?: Buffer;
}

/** Writes a POM, a jar and the jar's checksum into a repository's folder. Returns the jar's path. */
export async function publish(folder: string, coordinate: string, module: Module = {}): Promise<string> {
  const { needs = [], xml = '', classifier, content = coordinate } = module;
  const [group = '', artifact = '', version = ''] = coordinate.split(':');
  const stem = join(folder, ...group.split('.'), artifact, version, `${artifact}-${version}`);
  const dependencies = needs.map((each) => `<dependency>${elementsOf(each)}</dependency>`).join('');
  const body = `${elementsOf(coordinate)}${xml}<dependencies>${dependencies}</dependencies>`;
  const [path, jar] = [
    `${stem}${classifier ? `-${classifier}` : ''}.jar`,
    module.jar ?? (await jarWith(artifact, content)),
  ];
  mkdirSync(dirname(stem), { recursive: true });
  writeFileSync(`${stem}.pom`, `<project><modelVersion>4.0.0</modelVersion>${body}</project>`);
  writeFileSync(path, jar);
  writeFileSync(`${path}.sha1`, createHash('sha1').update(jar).digest('hex'));
  return path;
}

/** Answers with a folder's files, under `/maven`. */
export function repositoryListener(folder: string, credentials?: Credentials): RequestListener {
  return async ({ url = '', headers }, response) => {
    if (credentials && headers.authorization !== `Basic ${basicToken(credentials)}`) {
      return void response.writeHead(401).end();
    }
    const [, path] = /^\/maven(\/.*)/.exec(new URL(url, 'http://repository.test').pathname) ?? [];
    const content = path && (await readFile(join(folder, path)).catch(() => undefined));
    response.writeHead(content ? 200 : 404).end(content);
  };
}

export interface RepositoryOptions {
  folder: string;
  host?: string;
  port?: number;
  credentials?: Credentials;
}

export async function serveRepository({ folder, host = '127.0.0.1', port = 0, credentials }: RepositoryOptions) {
  const requests: string[] = [];
  const server = createServer(repositoryListener(folder, credentials));
  server.on('request', ({ url = '' }) => requests.push(url));
  await once(server.listen(port, host), 'listening');
  return {
    url: `http://${host}:${(server.address() as AddressInfo).port}/maven`,
    /** The path of each request so far. */
    requests,
    close: () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
