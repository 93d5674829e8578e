// What is in an input: structure(every-node()) is what `xmlsluice inspect` shows.
import { definePlugin } from "xmlsluice";
import { recordColumns } from "./inspect/record-columns.js";
import { structure } from "./inspect/structure.js";

export default definePlugin({
  name: "inspect",
  watches: {
    "every-node": {
      kinds: ["document", "element", "text"],
      emitsEveryNode: true,
      create: ({ emit }) => ({ start: emit, leaf: emit }),
    },
  },
  feeds: { structure, "record-columns": recordColumns },
});
