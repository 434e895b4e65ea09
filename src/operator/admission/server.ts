/**
 * The webhook's HTTPS server. The API server calls it twice for each write: first at a secret path, which does the work,
 * and then at /mutate, which only checks the result. secret-path.ts says why.
 */
import { timingSafeEqual } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { Logger } from 'pino';
import { Failure } from '../../api/failure.ts';
import { checkJson } from '../../dependencies/files/limits.ts';
import { bodyReader } from './bodies.ts';
import type { LookUp } from './look-up.ts';
import { type AdmissionResponse, AdmissionReview, review } from './review.ts';
import { type SecretPath, WARN_SUFFIX } from './secret-path.ts';

const SUBJECT = 'The admission request';

export interface WebhookParts {
  lookUpIn(namespace: string): LookUp;
  secretPath: Pick<SecretPath, 'path'>;
  log: Logger;
}

/** The server has no certificate until it is given one with `setSecureContext`. */
export function createWebhook(parts: WebhookParts): Server {
  const readBody = bodyReader(SUBJECT);
  // Longer than the API server's own idle timeout, so that it never sends on a connection that this side is closing.
  return createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    const [path = ''] = request.url?.split('?') ?? [];
    const atSecretPath = isSecret(
      path.endsWith(WARN_SUFFIX) ? path.slice(0, -WARN_SUFFIX.length) : path,
      parts.secretPath.path,
    );
    if (request.method !== 'POST' || !(atSecretPath || path === '/mutate')) return void response.writeHead(404).end();
    readBody(request)
      .then((body) => answer(body, response, atSecretPath, parts))
      .catch((error: unknown) => {
        if (error instanceof Failure)
          return void response.writeHead(413, { connection: 'close' }).end(`${error.message}\n`);
        // Only the error's name is logged, because a parser's message quotes the body, which can hold download tokens.
        parts.log.warn({ error: (error as Error).name }, 'cannot read an admission request');
        response.writeHead(400).end('expected an AdmissionReview\n');
      });
  });
}

function isSecret(path: string, secret: string | undefined): boolean {
  const [given, wanted] = [Buffer.from(path), Buffer.from(secret ?? '')];
  return secret !== undefined && given.length === wanted.length && timingSafeEqual(given, wanted);
}

async function answer(body: string, response: ServerResponse, mayLookUp: boolean, parts: WebhookParts): Promise<void> {
  checkJson(body, SUBJECT);
  const admission = AdmissionReview.parse(JSON.parse(body)).request;
  const lookUp = mayLookUp ? parts.lookUpIn(admission.namespace) : undefined;
  const reviewed = await review(admission, lookUp).catch((error: unknown): AdmissionResponse => {
    parts.log.error({ err: error, application: `${admission.namespace}/${admission.name}` }, 'admission failed');
    const message = "sparkenv could not read the environment. Try again, or see the operator's log.";
    return { uid: admission.uid, allowed: false, status: { code: 500, message } };
  });
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ apiVersion: 'admission.k8s.io/v1', kind: 'AdmissionReview', response: reviewed }));
}
