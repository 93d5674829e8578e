// The header of a 7z file, which says what its folders are and which files lie in them. A folder is 7-Zip's word for one
// compressed stream; in a solid archive it holds many files.

/** The property IDs of the 7z header format. */
const Id = {
  End: 0,
  Header: 1,
  ArchiveProperties: 2,
  AdditionalStreams: 3,
  MainStreams: 4,
  Files: 5,
  Pack: 6,
  Unpack: 7,
  Substreams: 8,
  Size: 9,
  Crc: 10,
  Folder: 11,
  UnpackSize: 12,
  SubstreamCount: 13,
  EmptyStream: 14,
  EmptyFile: 15,
  Name: 17,
  Attributes: 21,
  EncodedHeader: 23,
} as const;
const [HAS_MANY_STREAMS, HAS_PROPERTIES] = [0x10, 0x20];
const [FILE_TYPE, SYMBOLIC_LINK] = [0o170000, 0o120000];

export interface Coder {
  /** The method's ID, in hexadecimal. */
  id: string;
  properties: Buffer;
  /** The size of the coder's output. */
  size: number;
}

export interface Folder {
  /** The coders, in decoding order if the folder has a single packed stream. */
  coders: Coder[];
  /** The range of the folder's packed bytes, counted from the end of the signature header. */
  start: number;
  end: number;
  size: number;
  crc: number | undefined;
  /** The files in the folder, in order. */
  streams: { size: number; crc: number | undefined }[];
}

export interface Header {
  folders: Folder[];
  /** `null` if the header is compressed. The only folder then holds the real header. */
  files: { name: string; hasStream: boolean; isSymlink: boolean }[] | null;
}

function damaged(): Error {
  return new Error("the header is damaged");
}

class Cursor {
  private at = 0;

  constructor(private readonly data: Buffer) {}

  bytes(length: number): Buffer {
    if (this.at + length > this.data.length) throw damaged();
    this.at += length;
    return this.data.subarray(this.at - length, this.at);
  }

  byte(): number {
    if (this.at >= this.data.length) throw damaged();
    return this.data[this.at++];
  }

  /** Reads a variable-length number. The count of leading 1 bits in its first byte is the count of further bytes. */
  number(): number {
    const first = this.byte();
    const more = Math.clz32(~(first << 24));
    let value = 0;
    for (let i = 0; i < more; i++) value += this.byte() * 256 ** i;
    return value + (first & (0x7f >> more)) * 256 ** more;
  }

  /** Reads a count of items. Each item takes at least one bit of the header, so a larger count means damage. */
  count(): number {
    const count = this.number();
    if (count > 8 * this.data.length) throw damaged();
    return count;
  }

  /** Consumes `id` and returns true if it is the next byte. */
  has(id: number): boolean {
    return this.data[this.at] === id && this.byte() === id;
  }

  expect(...ids: number[]): void {
    for (const id of ids) if (!this.has(id)) throw damaged();
  }

  list<T>(length: number, read: (index: number) => T): T[] {
    return Array.from({ length }, (_, index) => read(index));
  }

  bits(count: number): boolean[] {
    const bytes = this.bytes(Math.ceil(count / 8));
    return this.list(count, (i) => (bytes[i >> 3] & (0x80 >> (i & 7))) !== 0);
  }

  /** Reads which of `count` items have a value, calls `between`, and then reads each value as 32 bits. */
  words(count: number, between?: () => void): (number | undefined)[] {
    const defined = this.byte() === 0 ? this.bits(count) : this.list(count, () => true);
    between?.();
    return defined.map((has) => (has ? this.bytes(4).readUInt32LE() : undefined));
  }
}

export function parseHeader(data: Buffer): Header {
  const cursor = new Cursor(data);
  if (cursor.has(Id.EncodedHeader)) return { folders: streamsInfo(cursor), files: null };
  cursor.expect(Id.Header);
  if (cursor.has(Id.ArchiveProperties)) while (cursor.number() !== Id.End) cursor.bytes(cursor.number());
  if (cursor.has(Id.AdditionalStreams)) streamsInfo(cursor);
  const folders = cursor.has(Id.MainStreams) ? streamsInfo(cursor) : [];
  const files = cursor.has(Id.Files) ? filesInfo(cursor) : [];
  const streams = folders.reduce((sum, { streams }) => sum + streams.length, 0);
  if (streams !== files.filter(({ hasStream }) => hasStream).length) throw damaged();
  return { folders, files };
}

function streamsInfo(cursor: Cursor): Folder[] {
  const bounds = [0];
  if (cursor.has(Id.Pack)) {
    bounds[0] = cursor.number();
    const count = cursor.count();
    cursor.expect(Id.Size);
    for (let i = 0; i < count; i++) bounds.push(bounds[i] + cursor.number());
    if (cursor.has(Id.Crc)) cursor.words(count);
    cursor.expect(Id.End);
  }
  const folders = cursor.has(Id.Unpack) ? unpackInfo(cursor, bounds) : [];
  if (cursor.has(Id.Substreams)) divide(cursor, folders);
  cursor.expect(Id.End);
  return folders;
}

/** `bounds` has the offset of each packed stream, and the end of the last. */
function unpackInfo(cursor: Cursor, bounds: number[]): Folder[] {
  cursor.expect(Id.Folder);
  const count = cursor.count();
  cursor.expect(0);
  const graphs = cursor.list(count, () => coderGraph(cursor));
  cursor.expect(Id.UnpackSize);
  for (const { coders } of graphs) for (const coder of coders) coder.size = cursor.number();
  const crcs = cursor.has(Id.Crc) ? cursor.words(count) : [];
  cursor.expect(Id.End);
  let next = 0;
  return graphs.map(({ coders, feeds, packed }, i): Folder => {
    const [start, end] = [bounds[next], bounds[next + packed]];
    next += packed;
    const last = coders.findIndex((_, output) => ![...feeds.values()].includes(output));
    if (end === undefined || last < 0) throw damaged();
    const chain = [last];
    for (let at = feeds.get(last); at !== undefined && chain.length < coders.length; at = feeds.get(at))
      chain.unshift(at);
    const { size } = coders[last];
    const ordered = packed === 1 ? chain.map((index) => coders[index]) : coders;
    if (ordered.length !== coders.length || ordered.includes(undefined as never)) throw damaged();
    return { coders: ordered, start, end, size, crc: crcs[i], streams: [{ size, crc: crcs[i] }] };
  });
}

/** `feeds` maps a coder's input to the coder whose output it reads. `packed` counts the remaining inputs. */
function coderGraph(cursor: Cursor): { coders: Coder[]; feeds: Map<number, number>; packed: number } {
  let inputs = 0;
  const coders = cursor.list(cursor.count(), (): Coder => {
    const flags = cursor.byte();
    const id = cursor.bytes(flags & 15).toString("hex");
    inputs += flags & HAS_MANY_STREAMS ? cursor.count() : 1;
    if (flags & HAS_MANY_STREAMS) cursor.expect(1);
    return { id, properties: cursor.bytes(flags & HAS_PROPERTIES ? cursor.number() : 0), size: 0 };
  });
  if (coders.length === 0 || coders.length > 64) throw damaged();
  const feeds = new Map(cursor.list(coders.length - 1, (): [number, number] => [cursor.number(), cursor.number()]));
  const packed = inputs - feeds.size;
  if (packed > 1) cursor.list(packed, () => cursor.number());
  return { coders, feeds, packed };
}

function divide(cursor: Cursor, folders: Folder[]): void {
  const counts = cursor.has(Id.SubstreamCount) ? folders.map(() => cursor.count()) : folders.map(() => 1);
  const hasSizes = cursor.has(Id.Size);
  folders.forEach((folder, i) => {
    if (counts[i] === 1) return;
    let left = folder.size;
    folder.streams = cursor.list(counts[i], (index) => {
      const size = index < counts[i] - 1 ? cursor.number() : left;
      left -= size;
      if (!hasSizes || left < 0) throw damaged();
      return { size, crc: undefined };
    });
  });
  const unchecked = folders.flatMap(({ streams }) => streams.filter(({ crc }) => crc === undefined));
  if (cursor.has(Id.Crc)) for (const [i, crc] of cursor.words(unchecked.length).entries()) unchecked[i].crc = crc;
  cursor.expect(Id.End);
}

/** Reads the list of files, leaving out directories. */
function filesInfo(cursor: Cursor): NonNullable<Header["files"]> {
  const count = cursor.count();
  const properties = new Map<number, Buffer>();
  for (let id = cursor.number(); id !== Id.End; id = cursor.number()) properties.set(id, cursor.bytes(cursor.number()));
  const read = <T>(id: number, parse: (inner: Cursor) => T[]): T[] =>
    properties.has(id) ? parse(new Cursor(properties.get(id) as Buffer)) : [];
  const isEmpty = read(Id.EmptyStream, (inner) => inner.bits(count));
  const isFile = read(Id.EmptyFile, (inner) => inner.bits(isEmpty.filter(Boolean).length));
  const attributes = read(Id.Attributes, (inner) => inner.words(count, () => inner.expect(0)));
  const names = properties.get(Id.Name)?.toString("utf16le", 1).split("\0") ?? [];
  let empties = 0;
  return cursor
    .list(count, (i) => i)
    .filter((i) => !isEmpty[i] || isFile[empties++])
    .map((i) => ({
      name: names[i] ?? "",
      hasStream: !isEmpty[i],
      isSymlink: (((attributes[i] ?? 0) >>> 16) & FILE_TYPE) === SYMBOLIC_LINK,
    }));
}
