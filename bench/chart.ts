// Draws the jobs suite's comparisons with expat: a bar for each geometric mean, and a dot for each input.
import type { Table } from "./table.js";

const LEFT = 190;
const BARS = 400;
const BAND = 26;
const TOP = 44;

export function chart([heading, ...all]: Table): string {
  const rows = all.filter(([, peer]) => peer.includes("xmlwf"));
  const meanAt = heading.findIndex((title) => title.startsWith("geometric"));
  const inputsOf = (row: string[]): number[] => row.slice(2, meanAt).map((cell) => Number.parseFloat(cell));
  const most = Math.max(2, ...rows.flatMap(inputsOf));
  const x = (ratio: number): number => Math.round(LEFT + (BARS * ratio) / most);
  const height = TOP + rows.length * BAND + 10;
  const text = (left: number, top: number, content: string, more = ""): string =>
    `<text x="${left}" y="${top}"${more}>${content}</text>`;
  const parts = [
    `<svg xmlns="http://www.w3.org/2000/svg" width="640" height="${height}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    text(10, 18, "How many times as fast as expat's check, on two workers", ' font-weight="bold"'),
    text(10, 34, "A bar is the geometric mean, a dot one kind of dump, and the dashed line expat."),
    ...rows.flatMap((row, i) => {
      const top = TOP + i * BAND;
      const mean = Number.parseFloat(row[meanAt]);
      return [
        text(LEFT - 8, top + 15, row[0], ' text-anchor="end"'),
        `<rect x="${LEFT}" y="${top + 2}" width="${x(mean) - LEFT}" height="${BAND - 7}" fill="#90bce8"/>`,
        ...inputsOf(row).map((ratio) => `<circle cx="${x(ratio)}" cy="${top + 11}" r="2.5" fill="#1a365d"/>`),
        text(636, top + 15, `${mean}x`, ' text-anchor="end" font-weight="bold"'),
      ];
    }),
    `<line x1="${x(1)}" x2="${x(1)}" y1="${TOP}" y2="${height - 10}" stroke="black" stroke-dasharray="3"/>`,
    "</svg>",
  ];
  return `${parts.join("\n")}\n`;
}
