import { z } from 'zod';

const Status = z.object({ code: z.number(), message: z.string() });

/** An error response from the API server. */
export class ApiError extends Error {
  readonly status: number;
  /** The answer, if it is not the API server's own. A Service behind its proxy may have given it. */
  readonly text: string | undefined;

  constructor(status: number, message: string, text?: string) {
    super(message);
    this.status = status;
    this.text = text;
  }

  /** Parses a Kubernetes Status object. Any other text, such as a proxy's error page, is quoted. */
  static from(status: number, text: string): ApiError {
    try {
      const { code, message } = Status.parse(JSON.parse(text));
      return new ApiError(code, message);
    } catch {
      return new ApiError(status, `the API server answered ${status}: ${text.trim().slice(0, 200)}`, text.trim());
    }
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}
