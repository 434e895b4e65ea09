import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';

/** The gateway sends 100 Continue to a download that waits for its turn, so this much silence is a stall. */
const IDLE_MS = 30_000;
/** A build from nothing must still fit into what is left of the build's time. */
const LIMIT_MS = 300_000;

/** Reads a file from the gateway, with no proxy. Its errors name the file by `what`, and quote no message that could hold the URL. */
export async function download<Result>(
  url: string,
  what: string,
  maxBytes: number,
  read: (body: AsyncIterable<Buffer>) => Promise<Result>,
  headers?: Record<string, string>,
): Promise<Result> {
  let fault: string | undefined;
  async function* limited(response: IncomingMessage): AsyncGenerator<Buffer> {
    let count = 0;
    for await (const chunk of response) {
      count += chunk.length;
      if (count > maxBytes) throw refuse('too long');
      yield chunk;
    }
  }
  function refuse(reason: string): Error {
    fault = reason;
    return new Error(reason);
  }
  let request: http.ClientRequest | undefined;
  try {
    const options = { agent: false, headers, timeout: IDLE_MS, signal: AbortSignal.timeout(LIMIT_MS) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request = (url.startsWith('https:') ? https : http).get(url, options, resolve).on('error', reject);
      request.on('timeout', () => request?.destroy(refuse('timed out')));
    });
    if (response.statusCode !== 200) throw refuse(`HTTP ${response.statusCode}`);
    return await read(limited(response));
  } catch (error) {
    throw new Error(`its ${what} could not be fetched (${fault ?? (error as NodeJS.ErrnoException).code})`);
  } finally {
    request?.destroy();
  }
}
