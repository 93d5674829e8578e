export { allocate, arenaUsed, freeFrom } from "./arena";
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
} from "./levels";
export { newNameTable, setNameText } from "./markup";
export { everyRow, kindsOf, parseCells, unpackRows } from "./packed";
export { buildDictionary, countUpTo, extremes, maxEntry, minEntry, plainSize, writePlain } from "./pages";
export {
  beginShredding,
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
export {
  newVector,
  resumeRun,
  vectorCount,
  vectorEntries,
  vectorLastOwner,
  vectorLastRun,
  vectorPassed,
} from "./vector";
