import { hasStatus } from '../../../kube/api-error.ts';
import type { Client } from '../../../kube/client.ts';
import type { Ref } from '../../../kube/resource.ts';

/** Kubernetes starts a log at a whole second, and stdout's lines may be stamped a little out of order with stderr's. */
const OVERLAP_MS = 2_000;

/**
 * Prints each line of a container's log once, however often the connection breaks. It goes by the lines' times and not
 * by their number, since a long log loses its start when the kubelet rotates it.
 */
export class DriverLog {
  readonly #client: Client;
  readonly #print: (line: string) => void;
  /** The lines that the next read will give again, with their times in front, for each second. */
  readonly #recent = new Map<number, string[]>();
  #since = 0;

  constructor(client: Client, print: (line: string) => void) {
    this.#client = client;
    this.#print = print;
  }

  /** Prints new lines until the container ends. Returns false if the connection broke before that. */
  async catchUp(pod: Ref, container: string): Promise<boolean> {
    const repeats = new Map<string, number>();
    for (const line of [...this.#recent.values()].flat()) repeats.set(line, (repeats.get(line) ?? 0) + 1);
    try {
      for await (const line of this.#client.log(pod, container, new Date(this.#since))) {
        const count = repeats.get(line) ?? 0;
        if (count > 0) repeats.set(line, count - 1);
        else if (!this.#take(line)) return false;
      }
      return true;
    } catch (error) {
      if (hasStatus(error, 401, 403)) throw error;
      return false;
    }
  }

  /** A line with no time is the kubelet's own, and says why it cannot go on. */
  #take(line: string): boolean {
    const [stamp] = /^\d{4}-\S+ /.exec(line) ?? [];
    if (!stamp) return false;
    this.#print(line.slice(stamp.length));
    const second = Math.floor(Date.parse(stamp.trim()) / 1000) * 1000;
    const lines = this.#recent.get(second) ?? [];
    this.#recent.set(second, lines);
    lines.push(line);
    this.#since = Math.max(this.#since, second - OVERLAP_MS);
    for (const each of this.#recent.keys()) if (each < this.#since) this.#recent.delete(each);
    return true;
  }
}
