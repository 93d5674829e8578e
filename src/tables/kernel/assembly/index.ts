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
  addValue,
  beginStatistics,
  endedFlagsAt,
  enterOpenElement,
  frameAt,
  inheritedDepth,
  newTally,
  openDepth,
  survey,
} from "./statistics";
export { parseValues } from "./values";
export { newVector, resumeRun } from "./vector";
