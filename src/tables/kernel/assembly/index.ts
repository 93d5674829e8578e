export { allocate, arenaUsed, freeFrom } from "./arena";
export { optionalLevels, repeatedLevels, rowLevels, writeIndexes, writeLevels } from "./levels";
export { everyRow, kindsOf, parseCells, unpackRows } from "./packed";
export { buildDictionary, countUpTo, extremes, plainSize, writePlain } from "./pages";
export {
  beginShredding,
  enterLog,
  hasReached,
  openPath,
  outlineEnd,
  seek,
  shred,
  shredDepth,
  shredInside,
} from "./shred";
export { snappy } from "./snappy";
export {
  beginStatistics,
  countEvents,
  detailsOf,
  endedFlagsAt,
  enterOpenElement,
  inheritedDepth,
  newCounts,
  openDepth,
  openFlagsAt,
  openPathAt,
  totalWeight,
  writeOneValue,
  writeRows,
  writtenEnd,
} from "./statistics";
export { parseValues } from "./values";
export { newVector, resumeRun } from "./vector";
