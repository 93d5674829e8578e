import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { answer, CORPUS, cli, file, folder, lines, read, repeat } from "../support";

const XML = `<shop xmlns:x="urn:x"><name>S</name>${repeat(6, (i) => `<order id="${i + 8}" day="2024-01-0${i + 1}"><zip>00${i}</zip>${"<item><x:p>1.5</x:p></item>".repeat(i % 3)}</order>`)}</shop>`;

test("the structure is exact under any cut", async () => {
  const { documents, paths } = JSON.parse(await answer("structure(every-node())", XML, { every: true }));
  expect(documents).toBe(1);
  expect(paths.map(({ path, count, occurs, value }) => [path, count, occurs, value?.type, value?.range])).toEqual([
    ["/shop", 1, [1, 1], undefined, undefined],
    ["/shop/name", 1, [1, 1], "string", [1, 1]],
    ["/shop/order", 6, [6, 6], undefined, undefined],
    ["/shop/order/@id", 6, [1, 1], "integer", ["8", "13"]],
    ["/shop/order/@day", 6, [1, 1], "date", ["2024-01-01", "2024-01-06"]],
    ["/shop/order/zip", 6, [1, 1], "string", [3, 3]],
    ["/shop/order/item", 6, [0, 2], undefined, undefined],
    ["/shop/order/item/x:p", 6, [1, 1], "decimal", ["1.5", "1.5"]],
  ]);
});

test("the report fits 80 columns, and no control character reaches the terminal", async () => {
  const xml = `<r xmlns="urn:\u009b2J">${repeat(2, () => `<${"n".repeat(90)} a="\u009b31m&#10;">${"日本語".repeat(40)}</${"n".repeat(90)}>`)}</r>`;
  const { stdout } = await cli(["inspect", file(xml)]);
  expect(stdout).toMatch(/encoding +UTF-8\nnamespace urn:\\u009b2J\nrecords +\/r\/n/);
  expect(stdout + (await cli(["inspect", file(xml), "--json"])).stdout).not.toMatch(/[^\P{Cc}\n]/u);
  expect(Math.max(...lines(stdout).map((line) => line.replace(/[日本語]/g, "..").length))).toBeLessThanOrEqual(80);
});

test("--sample reads only the start, the same under any cut", async () => {
  const args = ["inspect", file(`${XML.slice(0, -7)}<broken`), "--json", "--sample", "200"];
  const { stdout } = await cli(args);
  expect(JSON.parse(stdout)).toMatchObject({ sampled: true, records: ["/shop/order"] });
  expect((await cli([...args, "--chunk-size", "7"])).stdout).toBe(stdout);
});

async function starter(input) {
  const cwd = folder();
  writeFileSync(join(cwd, "p.yaml"), (await cli(["inspect", input, "--pipeline"])).stdout);
  expect((await cli(["run", "p.yaml", "--quiet"], { cwd })).stderr).toBe("");
  return cwd;
}

test("the starter pipeline runs as it is, and links repeating children", async () => {
  const cwd = await starter(file("<r><a n='${x}'/><a><b>x</b><b>y</b></a></r>"));
  expect([read(cwd, "a.csv"), read(cwd, "a_b.csv")]).toEqual([
    "_id,n\r\n1,${x}\r\n2,\r\n",
    "_id,_parent,_position,b\r\n1,2,1,x\r\n2,2,2,y\r\n",
  ]);
});

test.skipIf(!CORPUS).each([
  ["osm-waterloo.osm", "way_nd.csv"],
  ["uspto-ipg130416.xml", "us_patent_grant.csv"],
  ["marcxml-gpo-nbs-monograph.xml", "record_datafield.csv"],
])("the starter pipeline for %s runs", { tags: "long" }, async (name, output) => {
  expect(lines(read(await starter(join(CORPUS, "samples", name)), output)).length).toBeGreaterThan(20);
});
