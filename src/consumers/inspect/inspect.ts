// The consumer for `inspect`. A worker sends the statistics of each segment, with their details, and keeps no event log.

import { packStatistics, unpackStatistics } from "../../tables/statistics/segment-statistics.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import { ALL, type EventConsumer } from "../consumer.js";
import { Logger, scannerCanLog } from "../logger.js";
import { Inspection } from "./inspection.js";

export function inspectConsumer(read: ReadSettings): { consumer: EventConsumer<Uint8Array>; byScanner: boolean } {
  const byScanner = scannerCanLog(read);
  const consumer: EventConsumer<Uint8Array> = {
    enough: ALL,
    holds: "state",
    description: "every node -> an event log -> the statistics of its paths, in WebAssembly",
    listen: (mayLog) => new Logger(read, mayLog && byScanner, (log) => packStatistics(log.statistics(undefined, true))),
    merge({ totals }) {
      const inspection = new Inspection();
      return {
        add: (part) => inspection.add(unpackStatistics(part)),
        finish() {
          totals.results.inspect = inspection.finish();
        },
      };
    },
  };
  return { consumer, byScanner };
}
