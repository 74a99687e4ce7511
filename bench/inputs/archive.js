// Packs and unpacks batches of records. Buffers, zlib and V8's compiler take their memory from malloc.
'use strict';
const zlib = require('zlib');

const recent = [];
let bytes = 0;
for (let batch = 0; batch < 260; batch++) {
  const records = Array.from({length: 200 + batch * 37 % 3000},
                             (_, id) => ({id, batch, text: 'r'.repeat(id % 180)}));
  const packed = zlib.deflateSync(Buffer.from(JSON.stringify(records)), {level: 1});
  recent[batch % 100] = zlib.inflateSync(packed);
  bytes += recent[batch % 100].length;
}
console.log(bytes);
