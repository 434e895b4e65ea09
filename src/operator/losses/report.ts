/**
 * Any replica may meet a loss, but only the leader builds. So a loss is reported by adding the revision to its
 * environment's `status.losses`, which the leader watches. That works even when the store cannot be written to.
 */
import { MAX_LOSSES, Status } from '../../api/status.ts';
import { hasStatus } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import type { Ref } from '../../kube/resource.ts';
import { tokenIn } from '../../store/revisions.ts';
import { ENVIRONMENTS } from '../resources.ts';

const TRIES = 3;

export async function reportLoss(client: Client, environment: Ref, revision: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    const object = await client.get(ENVIRONMENTS, environment);
    const status = Status.safeParse(object?.status).data;
    if (!status || !isNews(status, revision)) return;
    const losses = [...(status.losses ?? []), { revision }];
    try {
      return void (await client.replaceStatus(ENVIRONMENTS, { ...object, status: { ...status, losses } }));
    } catch (error) {
      if (!hasStatus(error, 409) || tries === TRIES) throw error;
    }
  }
}

/** Whether a report of this revision would change the status. */
export function isNews({ losses = [] }: Pick<Status, 'losses'>, revision: string): boolean {
  return losses.length < MAX_LOSSES && !losses.some((loss) => loss.revision === revision);
}

/** The download token of each revision in the status. They outlive the store, so a restored revision keeps its URL. */
export function tokensOf({ artifact, history = [] }: Pick<Status, 'artifact' | 'history'>): Record<string, string> {
  const tokens: Record<string, string> = {};
  for (const each of [...history.map((build) => build.artifact), artifact]) {
    // With `delivery: s3a`, the archive's own URL has no token.
    const token = each && tokenIn(each.lockUrl ?? each.url);
    if (token) tokens[each.revision] = token;
  }
  return tokens;
}
