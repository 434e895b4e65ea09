/** The gateway: the HTTP server that builds upload archives to, and that Spark and nodes download them from. */
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Logger } from 'pino';
import { Failure } from '../../api/failure.ts';
import { BadFile } from '../../store/blobs.ts';
import { UploadRejection } from '../../store/uploads.ts';
import { IdleConnections, reset } from './connections.ts';
import { type DownloadSettings, Downloads } from './download.ts';
import { receiveFolder } from './folders.ts';
import { GATEWAY_LIMITS, type GatewayLimits } from './limits.ts';
import { LinkLookups } from './lookups.ts';
import { isUpload, Refusal, type Route, routeOf } from './protocol.ts';
import { Registry } from './registry.ts';
import { receiveUpload, type UploadSettings } from './upload.ts';
import { type Authorizers, UploadGate } from './upload-gate.ts';

export type GatewayOptions = UploadSettings & DownloadSettings & Authorizers;

export function createGateway(options: GatewayOptions, limits: GatewayLimits = GATEWAY_LIMITS): Server {
  const connections = new IdleConnections(limits.connections);
  const lookups = new LinkLookups(limits.lookupsPerAddress);
  const downloads = new Downloads(options, limits, connections, lookups);
  const registry = options.images && new Registry(options.revisions, options.images, lookups, downloads);
  const uploadGate = new UploadGate(options, limits, connections);

  const serve = async (route: Route | undefined, response: ServerResponse): Promise<void> => {
    if (!route) throw new Refusal(404, 'There is no such file.');
    checkMethod(route, response);
    if (route.kind === 'file' && response.req.method === 'GET') {
      // A build that pulls a published revision takes from here the layers that its namespace has.
      const { namespace } = await uploadGate.admit(response);
      const size = await options.revisions.sizeOf(namespace, route);
      if (size === undefined) throw new Refusal(404, 'There is no such file.');
      return downloads.send(namespace, { ...route, size }, response);
    }
    if (isUpload(route)) return receiveUpload(options, await uploadGate.admit(response), route, response);
    if (route.kind === 'folder') return receiveFolder(options, await uploadGate.admitFolder(response), route, response);
    const { headers } = response.req;
    if (Number(headers['content-length']) || headers['transfer-encoding']) {
      throw new Refusal(400, 'A download request has no body.');
    }
    if (route.kind === 'download') return downloads.serve(route.link, response);
    if (!registry) throw new Refusal(404, "Images are served only with the chart's `imageVolumes.enabled`.");
    return registry.serve(route, response);
  };
  const listener = (request: IncomingMessage, response: ServerResponse): void => {
    const route = routeOf(request.url ?? '');
    const about = { method: request.method, ...describe(route) };
    response.setTimeout(limits.idleMs, () => reset(request.socket));
    serve(route, response).then(
      () => options.log.debug(about, 'served'),
      (error) => fail(error, response, limits, options.log.child(about)),
    );
  };
  // Pipelined requests are refused, or one connection could queue unlimited work. They have no socket yet.
  const unlessPipelined = (request: IncomingMessage, response: ServerResponse): void =>
    response.socket ? listener(request, response) : reset(request.socket);

  return (
    createServer({ requestTimeout: 0, headersTimeout: 60_000 }, unlessPipelined)
      // A client that expects 100 Continue is refused before it sends its gigabytes.
      .on('checkContinue', unlessPipelined)
      .on('connection', (socket) => connections.accept(socket))
      // By default Node would close the connection in order, even during a download. See `reset`.
      .on('clientError', (_, socket) => reset(socket as Socket))
  );
}

function checkMethod(route: Route, response: ServerResponse): void {
  const writes = route.kind === 'file' ? ['GET', 'PUT'] : ['PUT'];
  const allowed = isUpload(route) || route.kind === 'folder' ? writes : ['GET', 'HEAD'];
  if (allowed.includes(response.req.method ?? '')) return;
  response.setHeader('allow', allowed.join(', '));
  throw new Refusal(405, `Use ${allowed.join(' or ')}.`);
}

/** Describes a request for the log. The URL is left out, because it holds the token. */
function describe(route: Route | undefined): object {
  if (!route || !('link' in route)) return { ...route };
  const { namespace, revision } = route.link;
  return route.kind === 'download' ? { namespace, file: route.link.name } : { kind: route.kind, namespace, revision };
}

function fail(error: unknown, response: ServerResponse, limits: GatewayLimits, log: Logger): void {
  const { req: request } = response;
  const refusal = refusalFor(error, request);
  if (request.socket.destroyed) {
    log[error instanceof Refusal ? 'debug' : 'info']('the client went away');
    return;
  }
  if (refusal.status >= 500) log.error({ err: error }, 'transfer failed');
  else log[isAnonymous(refusal, request) ? 'debug' : 'warn']({ status: refusal.status }, refusal.message);

  if (response.headersSent) {
    reset(request.socket);
  } else {
    if (refusal.status === 503) response.setHeader('retry-after', 5);
    response.writeHead(refusal.status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${refusal.message}\n`);
    request.resume();
    if (!request.complete) setTimeout(() => request.complete || reset(request.socket), limits.refusedBodyMs).unref();
  }
}

/**
 * Whether anyone could cause this refusal at will. Such refusals are logged at debug level, so they cannot fill the
 * log.
 */
function isAnonymous({ status }: Refusal, { method, headers }: IncomingMessage): boolean {
  return method !== 'PUT' || [404, 405, 429].includes(status) || !/^Bearer \S+$/i.test(headers.authorization ?? '');
}

function refusalFor(error: unknown, { method }: IncomingMessage): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof UploadRejection)
    return new Refusal({ busy: 429, lost: 410, conflict: 409 }[error.kind], `${error.message}.`);
  if (error instanceof BadFile && method === 'PUT') return new Refusal(422, `${error.message}.`);
  if (error instanceof Failure && error.reason === 'LimitExceeded') return new Refusal(413, error.message);
  if (['ENOSPC', 'EDQUOT'].includes((error as NodeJS.ErrnoException).code ?? '')) {
    return new Refusal(507, "The store is full. Enlarge the operator's volume.");
  }
  return new Refusal(503, "The gateway cannot do this now. The operator's log says why.");
}
