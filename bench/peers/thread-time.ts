// Loaded before the command, on Linux: ends stderr with the CPU seconds of the main thread and of the whole process,
// counted from the first progress line, so without start-up.
import { readFileSync, writeSync } from "node:fs";

function times(): [thread: number, all: number] {
  const { user, system } = process.cpuUsage();
  return [Number(readFileSync("/proc/thread-self/schedstat", "utf8").split(" ")[0]) / 1e9, (user + system) / 1e6];
}

const marks: [number, number][] = [];
process.stderr.write = (): boolean => marks.push(times()) > 0;
process.on("exit", () => {
  const [first, last, whole] = [marks[0], marks[marks.length - 1], times()];
  writeSync(
    2,
    `${JSON.stringify({ reading: (last[0] - first[0]) / (last[1] - first[1]), whole: whole[0] / whole[1] })}\n`,
  );
});
