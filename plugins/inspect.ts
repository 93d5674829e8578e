// Two feeds over nodes: structure(every-node()) lists the paths of an input, and record-columns(PATH) finds fields for a table.
import { definePlugin } from "xmlsluice";
import { recordColumns } from "./inspect/record-columns.js";
import { structure } from "./inspect/structure.js";

export default definePlugin({
  name: "inspect",
  watches: {
    "every-node": {
      kinds: ["document", "element", "text"],
      create: ({ emit }) => ({ start: emit, leaf: emit }),
    },
  },
  feeds: { structure, "record-columns": recordColumns },
});
