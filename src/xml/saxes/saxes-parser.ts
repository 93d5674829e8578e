// saxes, with the few private members that the reference reader needs. The dependency is pinned to an exact version
// for that reason.
import type { SaxesTagPlain } from "saxes";

export interface Parser {
  write(text: string): void;
  /** Resolves a character reference or a predefined entity with saxes's own code. */
  parseBuiltIn(name: string): string;
  /** The text being written, and the index in it of the character last read. */
  readonly chunk: string;
  readonly prevI: number;
  readonly state: number;
  readonly entityReturnState: number;
  /** What has been gathered of the current text, comment or value. */
  text: string;
}

export const STATE_TEXT = 13;
export const STATE_ENTITY = 14;
export const STATE_FIRST_OF_TAG = 34;

export interface Hooks {
  start(tag: SaxesTagPlain): void;
  /** saxes ends the open element whatever name the end tag has, and complains only afterwards. */
  end(matches: boolean): void;
  text(text: string): void;
  cdata(text: string): void;
  comment(text: string): void;
  instruction(target: string, body: string): void;
  reference(name: string): string;
  fail(message: string): void;
}

type Base = new (
  options: object,
) => Omit<Parser, "parseBuiltIn"> & {
  name: string;
  closeTag(): void;
  sCommentEnded(): void;
  parseEntity(name: string): string;
};

let Hooked: (new (version: string, hooks: Hooks) => Parser) | undefined;

/** The handlers are methods, because setting them with `on` puts the parser in V8's dictionary mode, which is slow. */
function defineHooked(): NonNullable<typeof Hooked> {
  const SaxesParser: Base = require("saxes").SaxesParser;
  return class extends SaxesParser {
    private ended = "";
    private comment = "";

    constructor(
      version: string,
      private readonly hooks: Hooks,
    ) {
      super({ defaultXMLVersion: version === "1.1" ? version : "1.0", forceXMLVersion: true, fragment: true });
    }

    parseBuiltIn(name: string): string {
      return super.parseEntity(name);
    }

    override parseEntity(name: string): string {
      return this.hooks.reference(name);
    }

    override closeTag(): void {
      this.ended = this.name;
      super.closeTag();
    }

    fail(message: string): void {
      this.hooks.fail(message);
    }

    openTagHandler(tag: SaxesTagPlain): void {
      this.hooks.start(tag);
    }

    get closeTagHandler(): (tag: SaxesTagPlain) => void {
      return (tag) => this.hooks.end(tag.isSelfClosing || tag.name === this.ended);
    }

    get textHandler(): Hooks["text"] {
      return this.hooks.text;
    }

    cdataHandler(text: string): void {
      this.hooks.cdata(text);
    }

    /** saxes calls this at the "--", before it knows that a ">" follows. */
    commentHandler(text: string): void {
      this.comment = text;
    }

    override sCommentEnded(): void {
      super.sCommentEnded();
      if (this.state === STATE_TEXT) this.hooks.comment(this.comment);
    }

    piHandler({ target, body }: { target: string; body: string }): void {
      this.hooks.instruction(target, body);
    }
  };
}

export function createParser(version: string, hooks: Hooks): Parser {
  Hooked ??= defineHooked();
  return new Hooked(version, hooks);
}
