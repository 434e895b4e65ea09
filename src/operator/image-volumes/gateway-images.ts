import { once } from 'node:events';
import type { Logger } from 'pino';
import { z } from 'zod';
import { pause } from '../../kube/waiting.ts';
import type { Revisions } from '../../store/revisions.ts';
import { type OperatorContext, scopesOf } from '../context.ts';
import { repositoryOf } from '../gateway/registry-paths.ts';
import { ENVIRONMENTS } from '../resources.ts';
import { imageOf } from './image.ts';
import type { ImageVolume, ImageVolumes } from './image-volumes.ts';
import type { LayerScanner } from './scanner.ts';
import type { ClusterSupport } from './support.ts';

const FIND_MS = 2_500;
/** How long a build's upload waits for its archive's scan. After that its first pods may get the init container. */
const UPLOAD_WAIT_MS = 45_000;
const RETRY_MS = 60_000;

const WithRevision = z.object({ status: z.object({ artifact: z.object({ revision: z.string() }) }) });

interface Parts {
  /** Where nodes pull from. */
  host: string;
  revisions: Revisions;
  scanner: LayerScanner;
  support: Pick<ClusterSupport, 'known' | 'obstacle' | 'userNamespaceObstacle' | 'run'>;
  log: Logger;
}

/** Gives out the references of the images that the gateway serves. */
export class GatewayImages implements ImageVolumes {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Every replica runs this, until the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([this.#parts.scanner.run(signal), this.#parts.support.run(signal)]);
  }

  async find(namespace: string, revision: string, hostUsers = true): Promise<ImageVolume> {
    const { support, scanner, log } = this.#parts;
    // Each step says here what it waits for, in case the time runs out.
    let waitingFor: string | undefined;
    const steps = async (): Promise<ImageVolume> => {
      await support.known;
      const obstacle = support.obstacle ?? (hostUsers ? undefined : support.userNamespaceObstacle);
      if (obstacle) return { obstacle };
      waitingFor = 'the store was slow to answer';
      const found = await this.#read(namespace, revision);
      if (found) return found;
      waitingFor = `revision ${revision} is still being prepared as an image`;
      const scanned = (await scanner.scan(namespace, revision)) ? await this.#read(namespace, revision) : undefined;
      return scanned ?? { obstacle: `revision ${revision} could not be prepared as an image (see the operator's log)` };
    };
    const answer = steps().catch((error: unknown) => {
      log.warn({ err: error, namespace, revision }, "cannot read a revision's image");
      return { obstacle: "the store could not be read (see the operator's log)" };
    });
    return (
      (await within(FIND_MS, answer)) ?? { obstacle: waitingFor ?? support.obstacle ?? 'the operator is starting' }
    );
  }

  /** Scans a revision that was just uploaded, so that its first pod can mount it, or one whose scan was lost. */
  async scan(namespace: string, revision: string): Promise<void> {
    await within(UPLOAD_WAIT_MS, this.#parts.scanner.scan(namespace, revision));
  }

  /**
   * Scans each environment's current revision, for those that were built while image volumes were off. It scans one at
   * a time, so that an upload or a pod never waits behind a backlog.
   */
  async scanCurrent(context: Pick<OperatorContext, 'client' | 'namespaces'>, signal: AbortSignal): Promise<void> {
    const { scanner, log } = this.#parts;
    const ended = once(signal, 'abort');
    while (!signal.aborted) {
      try {
        for (const { namespace, revision } of await currentRevisions(context, signal)) {
          if (!signal.aborted) await Promise.race([scanner.scan(namespace, revision), ended]);
        }
        return;
      } catch (error) {
        if (!signal.aborted) log.warn({ err: error }, 'cannot list the revisions to prepare as images');
        await pause(RETRY_MS, signal);
      }
    }
  }

  /** Undefined if the archive has yet to be scanned. Nothing is cached: a revision that is built again may have a new token. */
  async #read(namespace: string, revision: string): Promise<ImageVolume | undefined> {
    const stored = await this.#parts.revisions.image(namespace, revision);
    if (!stored) return { obstacle: `the store has no tar.gz of revision ${revision}` };
    const image = imageOf(stored);
    if (!image || 'obstacle' in image) return image;
    const repository = repositoryOf({ namespace, revision, token: stored.token });
    return { reference: `${this.#parts.host}/${repository}@${image.manifest.digest}` };
  }
}

async function currentRevisions(
  context: Pick<OperatorContext, 'client' | 'namespaces'>,
  signal: AbortSignal,
): Promise<{ namespace: string; revision: string }[]> {
  const found = [];
  for (const scope of scopesOf(context)) {
    for await (const { items } of context.client.pages(ENVIRONMENTS, { namespace: scope }, signal)) {
      for (const item of items) {
        const revision = WithRevision.safeParse(item).data?.status.artifact.revision;
        if (revision) found.push({ namespace: item.metadata?.namespace ?? '', revision });
      }
    }
  }
  return found;
}

/** The promise's value, or undefined if it takes longer than `ms`. */
function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  const late = Promise.withResolvers<undefined>();
  const timer = setTimeout(() => late.resolve(undefined), ms);
  return Promise.race([promise, late.promise]).finally(() => clearTimeout(timer));
}
