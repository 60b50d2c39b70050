/**
 * A client for graphs that spowergraph partitions.
 *
 * <p>Open a {@link spowergraph.Graph}. Send records to it with a {@link spowergraph.Publisher}, or
 * take a {@link spowergraph.Flush} of it and read a machine with a {@link spowergraph.Loader}.
 */
package spowergraph;
