# Usage: ruby service.rb SECONDS
# A threaded web worker, in the manner of Puma: 25 threads parse JSON, render a page and cache it.
# Prints its rate, then stays idle, with its threads, until its input ends.
require 'cgi'
require 'json'

THREADS = 25
CACHED_PAGES = 500
DATABASE_WAIT_SECONDS = 0.001
WORDS = %w[order invoice <b>parcel</b> refund & customer warehouse delayed "priority" note].freeze

# Most requests are small, and one in fifty is an export.
def request_body(random)
  count = random.rand(50).zero? ? random.rand(1000..3000) : random.rand(5..100)
  JSON.generate(Array.new(count) do |id|
    { id: id, customer: "customer-#{random.rand(200)}", total: random.rand(100_000) / 100.0,
      note: Array.new(random.rand(3..60)) { WORDS[random.rand(WORDS.size)] }.join(' ') }
  end)
end

def respond(body)
  orders = JSON.parse(body)
  sleep DATABASE_WAIT_SECONDS
  page = +'<table>'
  orders.sort_by { |order| order['total'] }.each do |order|
    note = CGI.escapeHTML(order['note'].gsub('delayed', 'late').capitalize)
    page << "<tr><td>#{order['customer'].upcase}</td><td>#{note}</td></tr>\n"
  end
  JSON.generate(page: page, customers: orders.map { |order| order['customer'] }.tally)
end

def now
  Process.clock_gettime(Process::CLOCK_MONOTONIC)
end

seeded = Random.new(1)
bodies = Array.new(200) { request_body(seeded) }
cache = Array.new(CACHED_PAGES)
served = Queue.new
Thread.abort_on_exception = true
start = now
deadline = start + Float(ARGV.fetch(0))
THREADS.times do |index|
  Thread.new do
    random = Random.new(index)
    count = 0
    loop do
      cache[random.rand(CACHED_PAGES)] = respond(bodies.sample(random: random))
      count += 1
      break if now >= deadline
    end
    served << count
    sleep
  end
end
total = Array.new(THREADS) { served.pop }.sum
puts JSON.generate(per_second: total / (now - start))
$stdout.flush
$stdin.read
