// Runs the simulator off the main thread, where it would hold up the renewal of leases.
import { parentPort } from "node:worker_threads";
import { simulate } from "./model.js";

parentPort.on("message", async ({ x, seconds }) => {
  try {
    const { value, constraints } = await simulate(x, seconds);
    parentPort.postMessage({ value, constraints });
  } catch (error) {
    parentPort.postMessage({ reason: String(error?.message ?? error) });
  }
});
