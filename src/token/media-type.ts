/** RFC 7515 4.1.9: `typ` is a media type, in any case, with or without "application/". */
export function mediaType(typ: unknown): string | undefined {
  return typeof typ === "string" ? typ.toLowerCase().replace(/^application\//, "") : undefined;
}
