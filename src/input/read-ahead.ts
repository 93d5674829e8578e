// Opens the next few inputs early and starts decoding them, so that several streams are decoded in parallel.

import type { Input } from "./input.js";

/** The limit on what one input decodes before its turn. */
const MAX_BYTES_PER_INPUT = 64 << 20;

/** Up to `count` inputs are opened early. Together they decode about `memory` bytes at most. */
export async function* readingAhead(
  inputs: AsyncGenerator<Input>,
  count: number,
  memory: number,
): AsyncGenerator<Input> {
  const waiting: Promise<IteratorResult<Input>>[] = [];
  function openNext(): void {
    const next = inputs.next();
    waiting.push(next);
    // An error is ignored here, and thrown when the loop below reaches this input.
    next.then(({ value }) => value?.reach(Math.min(MAX_BYTES_PER_INPUT, memory / count))).catch(() => {});
  }
  try {
    for (;;) {
      const { value: input, done } = await (waiting.shift() ?? inputs.next());
      if (done) return;
      while (!input.seekable && waiting.length < count) openNext();
      yield input;
    }
  } finally {
    for (const next of waiting) next.then(({ value }) => value?.close()).catch(() => {});
    void inputs.return(undefined).catch(() => {});
  }
}
