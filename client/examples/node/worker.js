// A swarmtell worker: asks for a candidate, keeps its lease during the simulation, and tells.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { constants, hostname } from "node:os";
import { Worker as Thread } from "node:worker_threads";
import { Connection } from "./connection.js";
import { spec } from "./model.js";

// A short wait, so that a signal is noticed soon.
const ASK_WAIT_SECONDS = 2;
const LONGEST_RENEWAL_SECONDS = 20;

class Worker {
  #thread = new Thread(new URL("./thread.js", import.meta.url));
  #server;
  #seconds;
  #stop;
  #caller;

  constructor(study, seconds, stop) {
    this.#server = new Connection(stop);
    this.#seconds = seconds;
    this.#stop = stop;
    this.#caller = { study, worker: `${hostname().slice(0, 60)}:${randomUUID().slice(0, 8)}` };
  }

  // Returns when the study is finished, or after a signal.
  async run() {
    const { status } = await this.#server.call("CreateStudy", { study: this.#caller.study, spec });
    let offer = null;
    while (!this.#stop.aborted && offer?.state !== "STATE_FINISHED") {
      if (!offer?.ids.length) {
        offer = await this.#server.call("Ask", this.#newAsk(ASK_WAIT_SECONDS));
      } else if (offer.studyUid !== status.uid) {
        await this.#release();
        throw new Error("the study was deleted and created again: start the worker anew");
      } else {
        const result = await this.#evaluate(offer);
        if (!result) break;
        const next = this.#stop.aborted ? undefined : this.#newAsk(0);
        offer = (await this.#server.call("Tell", { ...this.#caller, ...result, next })).next;
      }
    }
    await (this.#stop.aborted ? this.#release() : this.#showBest());
  }

  #newAsk(waitSeconds) {
    return { ...this.#caller, count: 1, waitSeconds, requestId: randomUUID() };
  }

  // Returns the fields of a tell, or null if a signal comes before the result.
  async #evaluate({ ids, x, leaseSeconds }) {
    const period = Math.min(leaseSeconds / 3, LONGEST_RENEWAL_SECONDS);
    const renewals = setInterval(() => this.#renew(ids, period), 1000 * period);
    try {
      this.#thread.postMessage({ x, seconds: this.#seconds });
      const [result] = await once(this.#thread, "message", { signal: this.#stop });
      if ("reason" in result) return { failures: [{ id: ids[0], reason: result.reason }] };
      return { ids, values: [result.value], constraints: result.constraints };
    } catch (error) {
      if (this.#stop.aborted) return null;
      throw error;
    } finally {
      clearInterval(renewals);
    }
  }

  async #renew(ids, period) {
    const patience = { attempt: Math.max(period, 2), total: period };
    try {
      await this.#server.call("RenewLeases", { ...this.#caller, ids }, patience);
    } catch {
      // Go on: a late result is accepted too, and the tell reports any trouble that lasts.
    }
  }

  #release() {
    const request = { ...this.#caller, all: true, requestId: randomUUID() };
    return this.#server.call("ReleaseLeases", request);
  }

  async #showBest() {
    const request = { study: this.#caller.study, includeDefinition: true };
    const { status, definition } = await this.#server.call("GetStudy", request);
    if (!status.best) throw new Error("every evaluation failed");
    const { values, feasible, x } = status.best;
    console.log(`best = ${values[0]}${feasible ? "" : " (infeasible)"}`);
    definition.variableColumns.forEach((name, column) => console.log(`${name} = ${x[column]}`));
  }
}

const [study, seconds = 0, ...rest] = process.argv.slice(2);
if (!study || study.startsWith("-") || !(Number(seconds) >= 0) || rest.length) {
  console.error("Usage: node worker.js STUDY [SECONDS that an evaluation takes]");
  console.error("Example: SWARMTELL_SERVER=127.0.0.1:50051 node worker.js can 0.5");
  process.exit(2);
}
const stop = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) {
  // Only once: a second signal ends the process at once.
  process.once(name, () => stop.abort(constants.signals[name]));
}
let code = 0;
try {
  await new Worker(study, Number(seconds), stop.signal).run();
} catch (error) {
  console.error(`Error: ${error.message}`);
  code = 1;
}
// This ends the simulator's thread too.
process.exit(stop.signal.aborted ? 128 + stop.signal.reason : code);
