# Builds orders, sends them through JSON text, and groups them.
[range(70000) | {id: ., customer: "c\(. * 31 % 5000)", items: [range(. % 6) | {sku: "s\(.)"}]}]
| tojson | fromjson
| group_by(.customer)
| map({customer: .[0].customer, items: (map(.items | length) | add)})
| length
