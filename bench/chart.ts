// Draws the count suite's table as bars.
import type { Table } from "./table.js";

const COLOURS = ["#2b6cb0", "#dd6b20", "#718096"];
const LEFT = 120;
const BARS = 460;
const BAR = 14;

export function chart([heading, ...rows]: Table): string {
  const peers = heading.flatMap((title, column) => (title.startsWith("vs ") ? { name: title.slice(3), column } : []));
  const most = Math.max(2, ...rows.flatMap((row) => peers.map(({ column }) => Number.parseFloat(row[column]))));
  const x = (ratio: number): number => Math.round(LEFT + (BARS * ratio) / most);
  const band = BAR * (peers.length + 1);
  const height = 64 + rows.length * band;
  const text = (left: number, top: number, content: string, more = ""): string =>
    `<text x="${left}" y="${top}"${more}>${content}</text>`;
  const bar = (left: number, top: number, width: number, peer: number): string =>
    `<rect x="${left}" y="${top}" width="${width}" height="${BAR - 2}" fill="${COLOURS[peer]}"/>`;
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" width="640" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(LEFT, 18, "How many times as fast xmlsluice is, on two workers", ' font-weight="bold"'),
    ...peers.flatMap(({ name }, i) => [bar(LEFT + 110 * i, 28, BAR - 2, i), text(LEFT + 110 * i + 18, 38, name)]),
    ...rows.flatMap((row, i) => [
      text(LEFT - 8, 56 + i * band + band / 2 - 3, row[0].replace(/[<&]/g, ""), ' text-anchor="end"'),
      ...peers.flatMap(({ column }, peer) => {
        const top = 56 + i * band + peer * BAR;
        const end = x(Number.parseFloat(row[column]));
        return [bar(LEFT, top, end - LEFT, peer), text(Math.max(end, x(1)) + 4, top + 10, row[column])];
      }),
    ]),
    `<line x1="${x(1)}" x2="${x(1)}" y1="50" y2="${height - 14}" stroke="black" stroke-dasharray="3"/>`,
    "</svg>",
  ];
  return `${parts.join("\n")}\n`;
}
