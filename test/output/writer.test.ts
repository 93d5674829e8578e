import fc from "fast-check";
import { SaxesParser } from "saxes";
import { describe, expect, test } from "vitest";
import { XmlWriter } from "xmlsluice";

const written = (options, calls) => calls(new XmlWriter(options)).endDocument().take();

test("every kind of node is written, and the end closes what is open", () => {
  const text = written({ quote: "'" }, (w) =>
    w
      .startDocument({ standalone: true })
      .doctype({ name: "a", entities: { e: "<%\r" } })
      .processingInstruction("p", "d")
      .startElement("a")
      .attribute("k", "'\"\t<")
      .cdata("x]]>y")
      .entityReference("e")
      .startComment()
      .text("one ")
      .text("two")
      .endComment()
      .startElement("b")
      .endElement("b", { expand: true })
      .startElement("c"),
  );
  expect(text).toBe(
    `<?xml version='1.0' encoding='UTF-8' standalone='yes'?>\n<!DOCTYPE a [<!ENTITY e "&lt;&#37;&#38;#13;">]>\n<?p d?>\n` +
      `<a k='&apos;"&#9;&lt;'><![CDATA[x]]]]><![CDATA[>y]]>&e;<!--one two--><b></b><c/></a>\n`,
  );
});

test("prefixes are bound, found and generated", () => {
  const w = new XmlWriter().bindPrefix("", "d").bindPrefix("p", "u").startElement("a");
  expect([w.depth, w.name, w.namespaceUri, w.prefixFor("u"), w.prefixFor("v"), w.qualifiedName("d", "x")]).toEqual([
    1,
    "a",
    "d",
    "p",
    undefined,
    "x",
  ]);
  w.attribute("k", "1", "d")
    .attribute("xml:lang", "en")
    .startElement("b", "u")
    .endElement()
    .startElement("c", "v")
    .startElement("e", "");
  expect(w.endDocument().take()).toBe(
    '<a xmlns="d" xmlns:p="u" xmlns:ns1="d" ns1:k="1" xml:lang="en"><p:b/><ns2:c xmlns:ns2="v"><e xmlns=""/></ns2:c></a>\n',
  );
});

test("a well-known public id gives the system id and the media type", () => {
  const w = new XmlWriter().doctype({ name: "svg", publicId: "-//W3C//DTD SVG 1.1//EN" });
  expect([w.take(), w.mediaType]).toEqual([
    '<!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "http://www.w3.org/Graphics/SVG/1.1/DTD/svg11.dtd">\n',
    "image/svg+xml",
  ]);
});

test("what the encoding lacks becomes a character reference", () => {
  const chunks = [];
  new XmlWriter({ encoding: "ISO-8859-1", write: (bytes) => chunks.push(bytes) })
    .startElement("é")
    .attribute("k", "€")
    .text("é𝄞")
    .cdata("a€")
    .endDocument();
  expect(Buffer.concat(chunks).toString("latin1")).toBe(
    '<?xml version="1.0" encoding="ISO-8859-1"?>\n<é k="&#8364;">é&#119070;<![CDATA[a]]>&#8364;<![CDATA[]]></é>\n',
  );
});

test("the indenter wraps attributes, double-spaces, and leaves character data alone", () => {
  const options = { indent: "\t", lineSeparator: "\r\n", lineLength: 20, doubleSpace: ["p"], expandEmpty: true };
  const text = written(options, (w) => {
    w.startElement("a").startElement("p").attribute("first", "1").attribute("second", "2").endElement();
    return w
      .ignorableWhitespace("  ")
      .startElement("p")
      .startElement("b")
      .startElement("i")
      .endElement()
      .endElement()
      .text("!");
  });
  expect(text).toBe(
    '<a>\r\n\t<p\r\n\t\t\tfirst="1"\r\n\t\t\tsecond="2"></p>\r\n\r\n\t<p><b><i></i></b>!</p>\r\n</a>\r\n',
  );
});

describe("misuse throws", () => {
  const open = () => new XmlWriter().startElement("a");
  test.each([
    () => open().endElement("b"),
    () => open().endElement().endElement(),
    () => open().endElement().startElement("b"),
    () => open().text("x").attribute("k", ""),
    () => open().attribute("k", "").attribute("k", ""),
    () => open().attribute("k", "", "u").attribute("p:k", "", "u"),
    () => open().attribute("xmlns:p", "u"),
    () => open().startElement("p:b"),
    () => open().startElement("1"),
    () => open().bindPrefix("xml", "u"),
    () => open().bindPrefix("xmlns", "u"),
    () => open().bindPrefix("p", ""),
    () => open().comment("a--b"),
    () => open().comment("a-"),
    () => open().startComment().text("-").text("-"),
    () => open().startComment().startElement("b"),
    () => open().text("\x01"),
    () => open().cdata("\ud800"),
    () => open().processingInstruction("xml"),
    () => open().processingInstruction("p", "?>"),
    () => open().entityReference("nbsp"),
    () => open().ignorableWhitespace("x"),
    () => open().doctype({ name: "a" }),
    () => open().startDocument(),
    () => open().endDocument().comment(""),
    () => new XmlWriter().text("x"),
    () => new XmlWriter().endDocument(),
    () => new XmlWriter({ encoding: "ascii" }).startElement("é"),
  ])("%s", (misuse) => {
    expect(misuse).toThrow(/^cannot write XML: /);
  });
});

test("whatever calls it takes, it writes XML that reads back as what it was given", () => {
  const text = fc
    .array(fc.constantFrom(..."ab <>&'\"\n\r\t]-?é€𝄞\x01", "]]>"), { maxLength: 5 })
    .map((pieces) => pieces.join(""));
  const name = fc.constantFrom("a", "b", "p:c", "xml:d");
  const uri = fc.constantFrom(undefined, "", "u", "v");
  const calls = fc.oneof(
    fc.tuple(fc.constant("startElement"), name, uri),
    fc.tuple(fc.constant("attribute"), name, text, uri),
    fc.tuple(fc.constant("endElement")),
    fc.tuple(fc.constant("bindPrefix"), fc.constantFrom("", "p", "ns1"), fc.constantFrom("", "u", "v")),
    fc.tuple(fc.constantFrom("text", "cdata", "comment"), text),
  );
  const options = fc.record({
    quote: fc.constantFrom("'", '"'),
    encoding: fc.constantFrom("UTF-8", "ISO-8859-1"),
    expandEmpty: fc.boolean(),
  });
  const property = fc.property(options, fc.array(calls, { maxLength: 30, size: "max" }), (options, sequence) => {
    const writer = new XmlWriter(options).startElement("r");
    let given = "<r";
    const asked = [];
    for (const [method, ...args] of sequence) {
      if (method === "endElement" && writer.depth === 1) continue;
      try {
        writer[method](...args);
      } catch (error) {
        expect(error.message).toMatch(/^cannot write XML/);
        continue;
      }
      const local = args[0]?.replace(/.*:/, "");
      given +=
        {
          startElement: `<${local}`,
          attribute: ` ${local}=${args[1]}`,
          endElement: ">",
          bindPrefix: "",
          comment: `!${args[0]}`,
        }[method] ?? args[0];
      if (method === "startElement") asked.push(args[1] ?? writer.namespaceUri);
    }
    given += ">".repeat(writer.depth);
    const parser = new SaxesParser({ xmlns: true });
    let seen = "";
    const uris = [];
    parser.on("opentag", ({ local, uri, attributes }) => {
      uris.push(uri);
      seen += `<${local}${Object.values(attributes)
        .map((at) => (/^xmlns/.test(at.name) ? "" : ` ${at.local}=${at.value}`))
        .join("")}`;
    });
    for (const [event, mark] of [
      ["text", ""],
      ["cdata", ""],
      ["comment", "!"],
    ])
      parser.on(event, (data) => (seen += mark + data));
    parser.on("closetag", () => (seen += ">"));
    parser
      .write(Buffer.from(writer.endDocument().takeBytes()).toString(options.encoding === "UTF-8" ? "utf8" : "latin1"))
      .close();
    expect([seen.trim(), uris.slice(1)]).toEqual([given, asked]);
  });
  fc.assert(property, { seed: 5, numRuns: 1500 });
});
