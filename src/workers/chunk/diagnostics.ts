import type { Diagnostics } from "../../errors/diagnostics.js";
import type { Locate } from "../../errors/origin.js";
import type { Reject, Segment } from "../../protocol/messages.js";
import type { NodeInput } from "../../xml/model/nodes.js";

/** Moves the gathered diagnostics into the segment. Bad values are added to its rejects, in the order of the input. */
export function addDiagnostics(segment: Segment, gathered: Diagnostics, input: NodeInput, locate: Locate): void {
  const { diagnostics, values } = gathered.take();
  if (diagnostics.length === 0) return;
  segment.findings = diagnostics.map((finding) => {
    if (finding.offset === undefined) return finding;
    const offset = input.original(finding.offset);
    return { ...finding, offset, extent: locate([offset])[0] };
  });
  const offsets = values.map(({ offset }) => input.original(offset as number));
  const rejects = locate(offsets).map((extent, i): Reject => {
    const { column, text, reason, path } = values[i];
    return {
      fault: { code: "value", reason, path, offset: offsets[i] },
      extent,
      start: offsets[i],
      bytes: null,
      value: { column, text },
    };
  });
  segment.rejects = [...segment.rejects, ...rejects].sort((a, b) => a.start - b.start);
}
