// Which children an element may still have, as a regular expression that each child takes its start off.

/** One place for a child. */
export interface Leaf {
  matches(name: string): boolean;
  /** Names that it takes. Those of a wildcard are made up. */
  examples: string[];
  /** As a message lists it. */
  label: string;
}

/** Equal terms are one object, so that each step is computed once. */
export class Term {
  private readonly steps = new Map<string | null, Term>();
  private readonly ways = new Map<string, string[] | undefined>();

  constructor(
    private readonly terms: Terms,
    readonly id: number,
    /** The element may end here. */
    readonly isComplete: boolean,
    readonly next: readonly Leaf[],
    private readonly derive: (name: string | null) => Term,
  ) {}

  get isDead(): boolean {
    return !this.isComplete && this.next.length === 0;
  }

  /** After a child with this name, or with `null` after any. */
  after(name: string | null): Term {
    let term = this.steps.get(name);
    if (!term) {
      term = this.derive(name);
      if (this.terms.isRoomy && this.steps.size < MOST_STEPS) this.steps.set(name, term);
    }
    return term;
  }

  /** After a child that may have been any, or none. */
  afterGap(): Term {
    return this.terms.choice([this, this.after(null)]);
  }

  /** The fewest children after which one with this name may come, if there are any. */
  wayTo(name: string): string[] | undefined {
    if (this.ways.has(name)) return this.ways.get(name);
    const ways = new Map<Term, string[]>([[this, []]]);
    let found: string[] | undefined;
    for (const [term, way] of ways) {
      if (!term.after(name).isDead) found = way;
      if (found || ways.size > MOST_STEPS) break;
      for (const { examples } of term.next)
        if (examples.length > 0 && !ways.has(term.after(examples[0])))
          ways.set(term.after(examples[0]), [...way, examples[0]]);
    }
    if (this.ways.size < MOST_STEPS) this.ways.set(name, found);
    return found;
  }
}

const MOST_STEPS = 5000;
/** A high `maxOccurs` gives a term for each count. */
const MOST_TERMS = 50_000;

/** Makes the terms of one schema. */
export class Terms {
  private readonly known = new Map<string, Term>();
  private readonly alternatives = new WeakMap<Term, Term[]>();
  private made = 0;
  readonly dead: Term = this.make("dead", false, [], () => this.dead);
  readonly empty: Term = this.make("empty", true, [], () => this.dead);

  get isRoomy(): boolean {
    return this.known.size < MOST_TERMS;
  }

  leaf(leaf: Leaf): Term {
    return this.make(`leaf ${this.made}`, false, [leaf], (name) =>
      name === null || leaf.matches(name) ? this.empty : this.dead,
    );
  }

  sequence(first: Term, rest: Term): Term {
    if (first.isDead || rest.isDead) return this.dead;
    if (first === this.empty || rest === this.empty) return first === this.empty ? rest : first;
    const next = first.isComplete ? [...new Set([...first.next, ...rest.next])] : first.next;
    return this.make(`${first.id},${rest.id}`, first.isComplete && rest.isComplete, next, (name) =>
      this.choice([this.sequence(first.after(name), rest), first.isComplete ? rest.after(name) : this.dead]),
    );
  }

  choice(given: readonly Term[]): Term {
    const terms = [...new Set(given.flatMap((term) => this.alternatives.get(term) ?? term))].filter(
      ({ isDead }) => !isDead,
    );
    if (terms.length <= 1) return terms[0] ?? this.dead;
    const key = terms
      .map(({ id }) => id)
      .sort()
      .join("|");
    const next = [...new Set(terms.flatMap((term) => term.next))];
    const isComplete = terms.some((term) => term.isComplete);
    const choice = this.make(key, isComplete, next, (name) => this.choice(terms.map((term) => term.after(name))));
    this.alternatives.set(choice, terms);
    return choice;
  }

  repeat(term: Term, least: number, most: number): Term {
    if (most === 0 || term === this.empty) return this.empty;
    if (least === 1 && most === 1) return term;
    return this.make(`${term.id}{${least},${most}}`, least === 0 || term.isComplete, term.next, (name) =>
      this.sequence(term.after(name), this.repeat(term, Math.max(least - 1, 0), most - 1)),
    );
  }

  /** Each at most once, in any order. */
  all(terms: readonly Term[]): Term {
    if (terms.length === 0) return this.empty;
    const isComplete = terms.every((term) => term.isComplete);
    return this.make(
      `all ${terms.map(({ id }) => id)}`,
      isComplete,
      terms.flatMap(({ next }) => next),
      (name) =>
        this.choice(terms.map((term, i) => (term.after(name).isDead ? this.dead : this.all(terms.toSpliced(i, 1))))),
    );
  }

  private make(key: string, isComplete: boolean, next: readonly Leaf[], derive: (name: string | null) => Term): Term {
    const term = this.known.get(key) ?? new Term(this, this.made++, isComplete, next, derive);
    if (this.isRoomy) this.known.set(key, term);
    return term;
  }
}
