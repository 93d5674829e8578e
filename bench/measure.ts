// Times whole processes. Those that are compared take turns, so that a busy machine slows them alike.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

export interface Measure {
  /** The median of the runs. */
  seconds: number;
  /** Those of each round, in order. */
  rounds: number[];
  /** The highest of the runs; NaN without GNU time. */
  megabytes: number;
  stdout: string;
  stderr: string;
}

export const settings = { runs: 5 };

export function quote(...words: string[]): string {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
}

export function succeeds(command: string): boolean {
  return spawnSync("bash", ["-c", command], { stdio: "ignore" }).status === 0;
}

export function once(command: string): Measure {
  const timed = existsSync("/usr/bin/time") ? `/usr/bin/time -f 'rss %M' ${command}` : command;
  const began = performance.now();
  const { status, stdout, stderr } = spawnSync("bash", ["-o", "pipefail", "-c", timed], { encoding: "utf8" });
  if (status !== 0) throw new Error(`${command} failed: ${stderr}`);
  const megabytes = (Number(/^rss (\d+)/m.exec(stderr)?.[1]) * 1024) / 1e6;
  const seconds = (performance.now() - began) / 1000;
  return { seconds, rounds: [seconds], megabytes, stdout, stderr: stderr.replace(/^rss .*\n/m, "") };
}

/** `input` is read before each run, so that it is in the file cache. */
export function race(input: string, commands: string[], runs: number = settings.runs): Measure[] {
  const rounds = Array.from(
    { length: runs },
    () => commands.map((command) => succeeds(`cat ${quote(input)}`) && once(command)) as Measure[],
  );
  return commands.map((_, i) => {
    const measures = rounds.map((round) => round[i]).sort((a, b) => a.seconds - b.seconds);
    return {
      ...measures[measures.length >> 1],
      rounds: rounds.map((round) => round[i].seconds),
      megabytes: Math.max(...measures.map(({ megabytes }) => megabytes)),
    };
  });
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}
