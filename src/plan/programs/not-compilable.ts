/** The kernel has no program for this. The message completes "in JavaScript, because". */
export class NotCompilable extends Error {}

/** What `compile` returns, or the reason why there is nothing. */
export function orReason<T>(compile: () => T): T | string {
  try {
    return compile();
  } catch (error) {
    if (error instanceof NotCompilable) return error.message;
    throw error;
  }
}
