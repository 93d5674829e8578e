import type { Limits } from "./limits.js";

/** How an input is read. */
export interface ReadSettings {
  limits: Limits;
  /** Accept exactly one document, as the specification defines it. */
  strict: boolean;
  /** Accept root elements one after another. */
  fragments: boolean;
  /** Pass over the DOCTYPE without reading it. */
  ignoreDtd: boolean;
  /** --repair: accept malformed XML whose meaning is unambiguous. */
  repair: boolean;
  /** An XSD is checked, so contexts have `xsi:type` and `xsi:nil`, and every cut is at a tag. */
  validates: boolean;
  invalidChars: "fail" | "drop" | "replace";
}
