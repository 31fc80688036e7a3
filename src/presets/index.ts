import * as all from "./all.ts";
import type { Preset } from "./preset.ts";

export type AnyPreset = (typeof all)[keyof typeof all];

export const PRESETS: readonly Preset[] = Object.values(all);

/** The preset that an entry of the config names, if it names one. */
export function presetOf(entry: object): Preset | undefined {
  return "preset" in entry ? PRESETS.find(({ name }) => name === entry.preset) : undefined;
}
