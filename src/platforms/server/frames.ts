import { Transform, type TransformCallback } from "node:stream";

const MASKED = 0x80;
const CLOSE = 0x88;

/** RFC 6455 5.2: the bytes of the frame that starts with `start`, or undefined until enough of them are known. */
function frameLength(start: Buffer): number | undefined {
  const second = start[1];
  if (second === undefined) return undefined;
  const short = second & ~MASKED;
  const header = 2 + (short === 126 ? 2 : 0) + (short === 127 ? 8 : 0);
  if (start.length < header) return undefined;
  const payload = short < 126 ? short : short === 126 ? start.readUInt16BE(2) : Number(start.readBigUInt64BE(2));
  return header + (second & MASKED ? 4 : 0) + payload;
}

/** Passes a server's WebSocket frames on untouched. It counts their bytes, because a close can only go between two. */
export class FrameStream extends Transform {
  /** The start of a frame whose length is not known yet. */
  #held: Buffer = Buffer.alloc(0);
  #leftOfFrame = 0;
  #closeFrame: Buffer | undefined;
  #isClosed = false;

  /** Ends the stream with a close frame, after the frame that is under way. */
  close(code: number, reason: string): void {
    this.#closeFrame ??= Buffer.from([CLOSE, 2 + reason.length, code >> 8, code & 0xff, ...Buffer.from(reason)]);
    this.#closeIfDue();
  }

  override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    let passed = 0;
    while (passed < bytes.length) {
      if (!this.#closeFrame) this.#leftOfFrame ||= frameLength(bytes.subarray(passed)) ?? 0;
      if (this.#leftOfFrame === 0) break;
      const step = Math.min(this.#leftOfFrame, bytes.length - passed);
      passed += step;
      this.#leftOfFrame -= step;
    }
    this.#held = this.#closeFrame ? Buffer.alloc(0) : bytes.subarray(passed);
    if (passed > 0) this.push(bytes.subarray(0, passed));
    if (this.#closeFrame) this.#closeIfDue();
    done();
  }

  #closeIfDue(): void {
    if (this.#leftOfFrame > 0 || this.#isClosed || this.writableEnded) return;
    this.#isClosed = true;
    this.push(this.#closeFrame);
    this.push(null);
  }
}
