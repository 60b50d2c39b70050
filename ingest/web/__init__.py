"""From web pages to records: one rule for the crawler, the Scrapy add-on, WARC and WAT."""
