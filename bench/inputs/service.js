// Usage: node service.js SECONDS
// A pool of workers that parse JSON, then compress and hash their answers. The main thread sends
// the requests and caches the answers. Prints its rate, then stays idle, with its workers, until
// its input ends.
'use strict';
const { createHash } = require('crypto');
const { Worker, isMainThread, parentPort } = require('worker_threads');
const { gzipSync } = require('zlib');

const WORKERS = 4;
const IN_FLIGHT_EACH = 4;
const CACHED_ANSWERS = 500;
const WORDS = ['order', 'invoice', 'parcel', 'refund', 'customer', 'warehouse', 'delayed', 'note'];

let seed = 1;
function below(bound) {
  seed = (seed * 48271) % 2147483647;
  return seed % bound;
}

// Most requests are small, and one in fifty is an export.
function requestBody() {
  const length = below(50) === 0 ? 2000 + below(4000) : 5 + below(200);
  return JSON.stringify(Array.from({ length }, (_, id) => ({
    id,
    customer: `customer-${below(200)}`,
    total: below(100000) / 100,
    note: Array.from({ length: 3 + below(60) }, () => WORDS[below(WORDS.length)]).join(' '),
  })));
}

function respond(body) {
  const orders = JSON.parse(body).sort((one, other) => one.total - other.total);
  const compressed = gzipSync(JSON.stringify(orders), { level: 1 });
  return { compressed, etag: createHash('sha1').update(compressed).digest('hex') };
}

async function main(seconds) {
  const bodies = Array.from({ length: 200 }, requestBody);
  const cache = new Array(CACHED_ANSWERS);
  const start = performance.now();
  const elapsed = () => (performance.now() - start) / 1000;
  let served = 0;

  const keepBusy = (worker) => new Promise((resolve) => {
    let inFlight = 0;
    const send = () => {
      inFlight++;
      worker.postMessage(bodies[below(bodies.length)]);
    };
    worker.on('message', (answer) => {
      cache[below(CACHED_ANSWERS)] = answer;
      served++;
      inFlight--;
      if (elapsed() < seconds) send();
      else if (inFlight === 0) resolve();
    });
    while (inFlight < IN_FLIGHT_EACH) send();
  });

  await Promise.all(Array.from({ length: WORKERS }, () => keepBusy(new Worker(__filename))));
  console.log(JSON.stringify({ per_second: served / elapsed() }));
  process.stdin.on('end', () => process.exit(0)).resume();
}

if (isMainThread) main(Number(process.argv[2]));
else parentPort.on('message', (body) => parentPort.postMessage(respond(body)));
