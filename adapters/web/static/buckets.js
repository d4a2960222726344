// A trace is columns of buckets, each of which holds the extremes of one reading or many.
"use strict";

const buckets = {
  // Those in a range, with one more on either side.
  between(source, [since, until]) {
    const { time } = source;
    const after = (moment) => (time.at(-1) > moment ? time.findIndex((each) => each > moment) : time.length);
    const [first, stop] = [Math.max(after(since) - 1, 0), after(until) + 1];
    return Object.fromEntries(Object.entries(source).map(([name, column]) => [name, column.slice(first, stop)]));
  },

  greatest(column) {
    return column.reduce((most, each) => Math.max(most, each), 0);
  },

  // As few as the pixels can show. Where the history is coarse in part, so is the rest, within reason:
  // a change of detail would look like a change in the signal.
  fit(source, [since, until], pixels) {
    const widest = this.greatest(source.time.map((start, bucket) => source.end[bucket] - start));
    const pixel = (until - since) / pixels;
    const perPixel = source.count.reduce((sum, count) => sum + count, 0) / pixels;
    const width = Math.max(perPixel > 3 ? 2 * pixel : perPixel > 1 ? pixel : 0, widest > 2 * pixel ? Math.min(widest, 6 * pixel) : 0);
    return width > 0 ? this.thin(source, width) : source;
  },

  // Merges neighbours that start in the same stretch of time.
  thin(source, width) {
    const merged = Object.fromEntries(Object.keys(source).map((name) => [name, []]));
    const cell = (bucket) => Math.floor(source.time[bucket] / width);
    for (let bucket = 0; bucket < source.time.length; bucket++) {
      if (bucket === 0 || cell(bucket) !== cell(bucket - 1)) {
        for (const name in merged) merged[name].push(source[name][bucket]);
        continue;
      }
      const last = merged.time.length - 1;
      const share = source.count[bucket] / (source.count[bucket] + merged.count[last]);
      const combine = (names, how) => {
        for (const name of names) {
          const [old, added] = [merged[name][last], source[name][bucket]];
          merged[name][last] = old == null || added == null ? (old ?? added) : how(old, added);
        }
      };
      combine(["min", "lower"], Math.min);
      combine(["end", "max", "upper"], Math.max);
      combine(["count", "outside"], (old, added) => old + added);
      combine(["forecast"], (old, added) => old + share * (added - old));
    }
    return merged;
  },
};
