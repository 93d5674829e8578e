import { Decimal, defineFeed, definePlugin, SluiceError } from "xmlsluice";

export default definePlugin((options) => ({
  name: "every-contract",
  feeds: {
    lengths: defineFeed({
      create: () => new Map(),
      add: (seen, value) => seen.set(value.length, (seen.get(value.length) ?? 0n) + 1n),
      merge(earlier, later) {
        for (const [length, times] of later) earlier.set(length, (earlier.get(length) ?? 0n) + times);
        return earlier;
      },
      finish: (seen, label) => [...seen].map(([length, times]) => `${label}${length}x${times}`),
    }),
    "last-snapshot": {
      takes: "nodes",
      create: () => null,
      add: (_, node) => node.snapshot(),
      merge: (earlier, later) => later ?? earlier,
      finish: (snapshot) => `${snapshot.ancestors[0].name}/${snapshot.name}[${snapshot.attributes.n}]`,
    },
  },
  folds: {
    "until": {
      create: (most) => ({ most, sum: 0 }),
      add(state, value, { stop }) {
        state.sum = 2 * state.sum + Number(value);
        if (state.sum > state.most) stop();
        return state;
      },
      finish: ({ sum }) => sum,
    },
  },
  functions: {
    scaled(text) {
      const number = Decimal.parse(text);
      if (!number) throw new SluiceError("value", "no number");
      return number.times(new Decimal(BigInt(options.factor)));
    },
  },
  watches: {
    events: {
      path: "/r/a",
      columns: { n: "integer", seen: "string" },
      create: (context, separator) => ({
        matches: (node) => node.attribute("k") !== "k1",
        start(a) {
          const seen = [];
          context.add({ path: "v", start: (v) => void seen.push(v.path) });
          return {
            leaf: (leaf) => seen.push(leaf.value),
            end: (element) => element === a && context.emit({ n: a.attribute("n"), seen: seen.join(separator) }),
          };
        },
      }),
    },
    "first-comment": {
      kinds: ["comment"],
      create: (context) => ({ leaf: (node) => (context.emit(node.value), context.done()) }),
    },
  },
  formats: {
    pipes: {
      extensions: [".pipes"],
      render: ({ columns }) => ({
        header: `${columns.map(({ name, type }) => `${name}:${type}`).join("|")}\n`,
        separator: "\n",
        footer: "\nend\n",
        row: (cells) => cells.join("|"),
      }),
    },
    counted: {
      extensions: [".counted"],
      encode(table, write) {
        let rows = 0;
        return {
          add: (cells) => write(Buffer.from(`${++rows} ${cells}\n`)),
          end: () => write(Buffer.from(`${rows} rows of ${table.name}\n`)),
        };
      },
    },
  },
}));
