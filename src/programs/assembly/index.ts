export { allocate, arenaUsed, freeFrom } from "../../tables/kernel/assembly/arena";
export { append, newSink, newText, sinkSize, sinkStart } from "./bytes";
export { resetNames, setName } from "./events";
export { passOnTo } from "./pass-on";
export { addProgram, filterBy, matchedBy, reopen, resetPrograms, runRecords, takenBy } from "./records";
export { newStep } from "./select/axes";
export { newTest } from "./select/comparisons";
export { newValues } from "./select/evaluate";
export { resetItems } from "./select/items";
export { newState, openBranch, parentOf, resetTree, serialOf, tagOf } from "./select/tree";
export { fillHoles, guardedIn, limitDigits, newField, newRow, setAnswers, setKeys } from "./write/cells";
export { newGroups, newSource } from "./write/groups";
export { newJsonWriter } from "./write/json";
export { newCopier, newScope } from "./xml/copies";
export {
  beginIndenting,
  endIndenting,
  isMixedAt,
  keepUnsettled,
  putIndented,
  resetIndenter,
  resumeLevel,
  takeLevelTag,
  unsettledDepth,
} from "./xml/indenter";
export { resetMarkup } from "./xml/markup";
