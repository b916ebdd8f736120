// Unpacks the arrays of a panel, and thins a waveform without losing a peak.
"use strict";

const BLOCK = 64; // samples whose extremes are found once

async function inflate(text) {
  const bytes =
    Uint8Array.fromBase64?.(text) ?? Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

/** Undo `packed` of panels.py. */
async function unpack(text) {
  const planes = new Uint8Array(await inflate(text));
  const n = planes.length / 4;
  const bits = new Int32Array(n);
  for (let k = 0, slope = 0, last = 0; k < n; k++) {
    const bend =
      planes[k] | (planes[n + k] << 8) | (planes[2 * n + k] << 16) | (planes[3 * n + k] << 24);
    slope = (slope + ((bend >>> 1) ^ -(bend & 1))) | 0;
    bits[k] = last = (last + slope) | 0;
  }
  return new Float32Array(bits.buffer);
}

/** Return the first k below n at which a rising function reaches the value, or else n. */
function firstReaching(at, n, value) {
  let low = 0;
  while (low < n) {
    const middle = (low + n) >>> 1;
    if (at(middle) < value) low = middle + 1;
    else n = middle;
  }
  return low;
}

/** A line's points. Those of a waveform are thinned to what a window can show. */
class Series {
  static async of({ time, x, y }) {
    const own = x !== undefined ? unpack(x) : time.doubles && inflate(time.doubles);
    const [xs, ys] = await Promise.all([own, unpack(y)]);
    return new Series(time?.doubles ? new Float64Array(xs) : xs, ys, time);
  }

  constructor(xs, ys, time) {
    this.ys = ys;
    this.x = xs ? (k) => xs[k] : (k) => time.start + k * time.step;
    this.xs = time ? null : xs;
    this.rises = Boolean(time) || xs.every((x, k) => !k || x >= xs[k - 1]);
  }

  /** The places of the lowest and highest sample of each block, in turn. */
  get extremes() {
    if (this.found) return this.found;
    const { ys } = this;
    const found = (this.found = new Int32Array(2 * Math.floor(ys.length / BLOCK)));
    for (let block = 0; 2 * block < found.length; block++) {
      let low = block * BLOCK,
        high = low;
      for (let k = low + 1, end = low + BLOCK; k < end; k++) {
        if (ys[k] < ys[low]) low = k;
        else if (ys[k] > ys[high]) high = k;
      }
      found[2 * block] = low;
      found[2 * block + 1] = high;
    }
    return found;
  }

  /** Cut a window into stretches, and keep the lowest and the highest sample of each. */
  within(start, end, stretches) {
    const { ys, x } = this;
    if (this.xs) return { x: this.xs, y: ys };
    const first = Math.max(firstReaching(x, ys.length, start) - 1, 0);
    const last = Math.min(firstReaching(x, ys.length, end), ys.length - 1);
    const size = Math.ceil((last - first) / stretches) || 1;
    const extremes = size > 4 * BLOCK && this.extremes;
    const kept = [first];
    for (let from = first + 1; from < last; from += size) {
      const to = Math.min(from + size, last);
      let low = from,
        high = from;
      const meet = (k) => {
        if (ys[k] < ys[low]) low = k;
        if (ys[k] > ys[high]) high = k;
      };
      for (let k = from; k < to;) {
        if (extremes && k % BLOCK === 0 && k + BLOCK <= to) {
          meet(extremes[(2 * k) / BLOCK]);
          meet(extremes[(2 * k) / BLOCK + 1]);
          k += BLOCK;
        } else meet(k++);
      }
      kept.push(Math.min(low, high));
      if (low !== high) kept.push(Math.max(low, high));
    }
    kept.push(last);
    return { x: Float64Array.from(kept, x), y: Float64Array.from(kept, (k) => ys[k]) };
  }

  /** Return the place of the point nearest to this x, or -1 beyond its ends. */
  nearest(value) {
    const { x, ys } = this;
    if (!this.rises || !(x(0) <= value && value <= x(ys.length - 1))) return -1;
    const after = firstReaching(x, ys.length, value);
    return after && value - x(after - 1) < x(after) - value ? after - 1 : after;
  }
}
