// The part to replace: the study's spec and the simulator. This one designs a drinks can.

export const spec = {
  variables: [
    { name: "radius", range: { low: 1, high: 10 } }, // cm
    { name: "height", range: { low: 1, high: 30 } }, // cm
  ],
  constraints: [{ name: "volume", min: 330 }], // cm^3
  stop: { budget: 300 },
  seed: 1,
};

// Returns the area of sheet metal and the volume. It may be async, or block its thread as it does
// here for `seconds`. An exception makes the candidate a failure, with its message as the reason.
export function simulate([radius, height], seconds) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000 * seconds);
  if (height > 6 * radius) throw new Error("too slender to be drawn from one sheet");
  return {
    value: 2 * Math.PI * radius * (radius + height),
    constraints: [Math.PI * radius * radius * height], // in the order of the spec
  };
}
