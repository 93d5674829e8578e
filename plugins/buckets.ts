// What histogram and quantiles share: numbers counted in buckets.
import { Decimal, type FeedValue, SluiceError } from "xmlsluice";

/** `undefined` for a blank value. Anything else that is no number is a bad value, as it is for sum(). */
export function decimalOf(value: FeedValue): Decimal | undefined {
  const text = String(value);
  const number = Decimal.parse(text);
  if (number || text.trim() === "") return number;
  throw new SluiceError("value", `${JSON.stringify(text.slice(0, 80))} is not a number`);
}

export function addTo<Key>(buckets: Map<Key, number>, key: Key, times = 1): void {
  buckets.set(key, (buckets.get(key) ?? 0) + times);
}

export function mergeBuckets<State extends { buckets: Map<unknown, number> }>(earlier: State, later: State): State {
  for (const [key, times] of later.buckets) addTo(earlier.buckets, key, times);
  return earlier;
}
