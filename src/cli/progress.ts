import type { Progress } from "../index.js";
import { byteCount } from "./terminal.js";

const INTERVALS = { bar: 0.1, json: 1, none: Number.POSITIVE_INFINITY };
const BAR_WIDTH = 24;

export type ProgressStyle = keyof typeof INTERVALS;

/** Shows progress on stderr. */
export class ProgressView {
  private shownAt = Number.NEGATIVE_INFINITY;
  private latest: Progress | undefined;
  /** The rate is measured from here, since a run that resumes starts with bytes already done. */
  private first: Progress | undefined;
  private drawn = false;

  constructor(private readonly style: ProgressStyle) {}

  readonly update = (progress: Progress): void => {
    if (progress.seconds < (this.latest?.seconds ?? 0)) this.first = undefined;
    this.first ??= progress;
    this.latest = progress;
    if (this.style !== "none" && Math.abs(progress.seconds - this.shownAt) >= INTERVALS[this.style])
      this.show(progress);
  };

  /** Takes the bar away, so that a message can stand in its place. */
  clear(): void {
    if (this.drawn) process.stderr.write("\r\x1b[K");
    this.drawn = false;
  }

  finish(): void {
    if (this.style === "json" && this.latest) this.show(this.latest);
    this.clear();
  }

  private show(progress: Progress): void {
    const { bytes, total, seconds } = progress;
    const since = this.first === progress ? { bytes: 0, seconds: 0 } : (this.first as Progress);
    const rate = Math.round((bytes - since.bytes) / Math.max(seconds - since.seconds, 0.001));
    const left = total === null || rate <= 0 ? null : Math.ceil(Math.max(total - bytes, 0) / rate);
    this.shownAt = seconds;
    this.latest = this.style === "json" ? undefined : progress;
    if (this.style === "json") {
      process.stderr.write(`${JSON.stringify({ bytes, total, seconds, bytesPerSecond: rate, secondsLeft: left })}\n`);
      return;
    }
    const share = total ? Math.min(bytes / total, 1) : undefined;
    const parts = [
      share !== undefined &&
        `[${"#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-")}] ${Math.floor(share * 100)}%`,
      total ? `${byteCount(bytes)} of ${byteCount(total)}` : byteCount(bytes),
      `${byteCount(rate)}/s`,
      left !== null && `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")} left`,
    ];
    process.stderr.write(
      `\r${parts
        .filter(Boolean)
        .join("  ")
        .slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`,
    );
    this.drawn = true;
  }
}
