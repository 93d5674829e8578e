export { allocate, arenaUsed, freeFrom } from "./arena";
export { parseLeniently, trimIndentation } from "./lenient/values";
export { newNameTable, setNameText } from "./markup";
export {
  levelsDefinition,
  levelsLength,
  levelsRepetition,
  levelsSlots,
  optionalLevels,
  repeatedLevels,
  rowLevels,
  writeIndexes,
  writeLevels,
} from "./parquet/levels";
export { buildDictionary, countUpTo, extremes, maxEntry, minEntry, plainSize, writePlain } from "./parquet/pages";
export { snappy } from "./parquet/snappy";
export { everyRow, kindsOf, parseCells, unpackRows } from "./rows";
export {
  annotate,
  beginShredding,
  carryNumbers,
  enterLog,
  hasReached,
  newStep,
  openPath,
  remainderEnd,
  seek,
  shred,
  shredDepth,
  shredInside,
} from "./shred";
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
export {
  newVector,
  resumeRun,
  vectorCount,
  vectorEntries,
  vectorLastOwner,
  vectorLastRun,
  vectorPassed,
} from "./vector";
